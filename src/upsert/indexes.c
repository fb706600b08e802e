/*
 * indexes.c
 *	  Readying a table's unique indexes for speculative insertion.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/index.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "compat.h"
#include "upsert/indexes.h"

#if COMPAT_NEEDS_UPSERT_HOOKS

static void
find_equality_operators(Relation index, IndexInfo *info)
{
	int ncolumns = IndexRelationGetNumberOfKeyAttributes(index);

	info->ii_UniqueOps = palloc(sizeof(Oid) * ncolumns);
	info->ii_UniqueProcs = palloc(sizeof(Oid) * ncolumns);
	info->ii_UniqueStrats = palloc(sizeof(uint16) * ncolumns);

	for (int i = 0; i < ncolumns; i++)
	{
		Oid type = index->rd_opcintype[i];
		Oid equal =
			get_opfamily_member(index->rd_opfamily[i], type, type, BTEqualStrategyNumber);

		if (!OidIsValid(equal))
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
					errmsg("column %d of index \"%s\" has no equality operator", i + 1,
						   RelationGetRelationName(index)),
					errhint("Add one to its operator family as strategy %d.",
							BTEqualStrategyNumber));
		info->ii_UniqueOps[i] = equal;
		info->ii_UniqueProcs[i] = get_opcode(equal);
		info->ii_UniqueStrats[i] = BTEqualStrategyNumber;
	}
}

void
upsert_prepare_indexes(ResultRelInfo *target)
{
	/*
	 * Finding none open, the executor would look again for each row, and might meet
	 * one that a concurrent build has added.  That build waits for us to end.
	 */
	if (target->ri_IndexRelationDescs == NULL)
		target->ri_IndexRelationDescs = palloc0(sizeof(Relation));

	for (int i = 0; i < target->ri_NumIndices; i++)
	{
		Relation index = target->ri_IndexRelationDescs[i];
		IndexInfo *info = target->ri_IndexRelationInfo[i];

		if (!info->ii_Unique)
			continue;
		if (am_owns_index(index))
			find_equality_operators(index, info);
		else
			BuildSpeculativeIndexInfo(index, info);
	}
}

#endif
