/*
 * convert_check.h
 *	  Why an index cannot, or should not, have another method.
 *
 * Most functions return a sentence, or NULL if nothing is in the way. The index is a
 * btree or one of ours, and so is the method. The caller has locked the index's table.
 */
#ifndef ART_DDL_CONVERT_CHECK_H
#define ART_DDL_CONVERT_CHECK_H

#include "ddl/index_definition.h"

/* What makes the conversion impossible. */
extern const char *convert_check_method(Relation index, Oid method);

/* The same for a definition that has one of our methods. */
extern const char *convert_check_definition(Relation index,
											const IndexDefinition *definition);

/* Would a concurrent refresh take the index if it is a btree, and only then? */
extern bool convert_check_serves_refresh(Relation index);

/* What the index now does, and would not.  The conversion must be possible. */
extern const char *convert_check_loss(Relation index, Oid method);

/* That, or another reason to convert the index only if the user names it. */
extern const char *convert_check_unless_named(Relation index, Oid method);

/*
 * Reads the table, if its columns allow a key that is too long for the method; or, if
 * "minds_loss", strings that it would be slow to order.  "locked" says that writers are
 * kept out, and that rows which are dead to some snapshots count.
 */
extern const char *convert_check_rows(Relation index, Oid method, bool locked,
									  bool minds_loss);

#endif
