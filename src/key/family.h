/*
 * family.h
 *	  What a key column's order means to the planner.
 */
#ifndef ART_KEY_FAMILY_H
#define ART_KEY_FAMILY_H

#include "utils/relcache.h"

typedef struct KeyFamily
{
	/*
	 * A btree family with the column's equality.  Only with another extension's
	 * operator class can this be InvalidOid, or hold an operator that the
	 * column's own family lacks.
	 */
	Oid btree;

	/*
	 * Do entries lie in that family's order?  If not (enums, and name under a
	 * linguistic collation), its inequalities still get right answers, but by
	 * trying the operator on each distinct value in the index.
	 */
	bool ordered;

	/* Does the class have a "<" whose order the entries lack, though btree's have it? */
	bool loses_order;

	/* The btree family of the class's operators that compare bytes, or InvalidOid. */
	Oid bytewise;
} KeyFamily;

/* Columns count from 0.  Reads only the catalogs, so the index may be partitioned. */
extern KeyFamily key_column_family(Relation index, int column);

/* A family's key function for a type, unchecked; or InvalidOid. */
extern Oid key_family_function(Oid family, Oid type);

/* Can an operator class for this type do without an encoding function? */
extern bool key_type_is_builtin(Oid type);

/* Do a built-in type's bytes lie in the order of its < operator? */
extern bool key_bytes_are_ordered(Oid type, Oid collation);

/* The btree operator that a strategy of a built-in encoding follows, or InvalidOid. */
extern Oid key_builtin_operator(Oid left, Oid right, int strategy);

/* The name of the ICU class for a built-in string type. */
extern const char *key_icu_class_name(Oid type);

/* The btree family in which an operator is "less than", or InvalidOid. */
extern Oid key_btree_family(Oid less_than);

#endif
