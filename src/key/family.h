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

/* The same as it would be under one of our methods, for an index of any. */
extern KeyFamily key_column_family_under(Relation index, int column, Oid method);

/* The btree class that compares as one of ours does, or InvalidOid. */
extern Oid key_btree_class(Oid class);

/* The btree family in which an operator is "less than", or InvalidOid. */
extern Oid key_btree_family(Oid less_than);

#endif
