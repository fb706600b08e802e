/*
 * opfamily.h
 *	  What a key column's order means to the planner.
 */
#ifndef ART_KEY_OPFAMILY_H
#define ART_KEY_OPFAMILY_H

#include "utils/relcache.h"

typedef struct KeyOpfamily
{
	/*
	 * A btree opfamily with the column's equality.  Only with another extension's
	 * operator class can this be InvalidOid, or hold an operator that the
	 * column's own opfamily lacks.
	 */
	Oid btree;

	/*
	 * Can a scan give that opfamily's order?  If not, as for an enum in our own
	 * opclass, its inequalities still get right answers, but by
	 * trying the operator on each distinct value in the index.
	 */
	bool ordered;

	/*
	 * Does the opclass have a "<" whose order the entries lack, though btree's have it?
	 */
	bool loses_order;

	/* The btree opfamily of the opclass's operators that compare bytes, or InvalidOid. */
	Oid bytewise;
} KeyOpfamily;

/*
 * As a build would make it.  Columns count from 0.  Reads only the catalogs, so the index
 * may be partitioned.
 */
extern KeyOpfamily key_column_opfamily(Relation index, int column);

/* The same under one of our methods, for an index of any, in a file of some format. */
extern KeyOpfamily key_column_opfamily_under(Relation index, int column, Oid method,
											 uint32 format);

/* The btree opclass that compares as one of ours does, or InvalidOid. */
extern Oid key_btree_opclass(Oid opclass);

/* The btree opfamily in which an operator is "less than", or InvalidOid. */
extern Oid key_btree_opfamily(Oid less_than);

#endif
