/*
 * form.h
 *	  An index's method, classes and options, as the catalogs have them.
 *
 * An index of ours has the option "method" exactly when it has btree's classes. A dump
 * writes a constraint's options but not its method, so this is what brings the index
 * back as it was. pg_upgrade and pg_repack even put the old file under the new
 * definition.
 *
 * These functions change rows that PostgreSQL's own commands never do. The rule that
 * makes it safe is that a file is never seen under another method than built it:
 * converting an index that has one makes a new index.
 */
#ifndef ART_DDL_FORM_H
#define ART_DDL_FORM_H

#include "nodes/pg_list.h"
#include "utils/relcache.h"

#define FORM_METHOD_OPTION "method"

typedef struct IndexForm
{
	Oid method;
	List *options; /* of DefElem */
	int nkeys;
	Oid classes[INDEX_MAX_KEYS];
} IndexForm;

/* Is this a btree, or an index of ours? */
extern bool form_is_convertible(Oid index);

/*
 * Call on opening a partitioned index whose classes matter.  The cache misses a change of
 * form, or its rollback, if the index was open then or is new in this transaction.  This
 * mends that, unless someone else has the index open.
 */
extern void form_refresh(Relation index);

/* The method and options are as the catalog now has them, which may be a disguise. */
extern IndexForm form_of(Relation index);

/*
 * Change a form to btree's classes.  Returns -1, or the first column that has no such
 * class.
 */
extern int form_borrow_classes(IndexForm *form);

/*
 * Change a form's method.  Classes of ours become their namesakes if the method has
 * them all, and else btree's.  Returns as form_borrow_classes() does.
 */
extern int form_change_method(IndexForm *form, Oid method);

/*
 * Give an index a form, in the catalogs and in this backend's cache.  It must be one that
 * nobody is using: just defined and not yet built, or partitioned and open only once.
 */
extern void form_assume(Relation index, const IndexForm *form);

/*
 * Give a form to an index whose file suits it.  The cache is left to PostgreSQL, which
 * follows the change, and its rollback, only if the first function says so.  The caller
 * then closes the index, and keeps an exclusive lock on it.
 */
extern bool form_can_redefine(Relation index);
extern void form_redefine(Oid oid, const IndexForm *form);

/* Write the method and options alone, or the classes alone; the cache is not reloaded. */
extern void form_write_method(Oid index, Oid method, List *options);
extern void form_write_classes(Oid index, const Oid *classes);

/* Make an index's dependencies, which are those of "former", suit its form. */
extern void form_update_dependencies(Relation index, const IndexForm *former);

/* Raise an error if the statement under way has changed the index's "method" option. */
extern void form_check_option(Oid index);

/* NULL if the list has no option of that name. */
extern DefElem *form_find_option(List *options, const char *name);

/* A copy of a list with an option set in its place, or left out if the value is NULL. */
extern List *form_set_option(List *options, const char *name, const char *value);

#endif
