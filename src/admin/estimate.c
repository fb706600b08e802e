/*
 * estimate.c
 *	  art_index_estimate(): the memory that a btree index would take as one of ours.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/xlog.h"
#include "catalog/pg_am.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "admin/access.h"
#include "admin/sample.h"

PG_FUNCTION_INFO_V1(art_index_estimate);

static Relation
open_btree(Oid oid)
{
	Relation index;
	const char *name;

	admin_require_inspection(oid);
	index = index_open(oid, AccessShareLock);
	name = RelationGetRelationName(index);

	if (index->rd_rel->relam != BTREE_AM_OID)
		ereport(
			ERROR,
			(errcode(ERRCODE_WRONG_OBJECT_TYPE),
			 errmsg("\"%s\" is not a btree index", name),
			 errhint("The view art_index_stats has the memory of an in-memory index.")));
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("cannot sample partitioned index \"%s\"", name),
				 errhint("Add up the estimates for the leaves of pg_partition_tree().")));
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary indexes of other sessions")));
	if (!index->rd_index->indisvalid)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" is not valid", name),
						errhint("Wait for its build to finish, or REINDEX it.")));
	if (!RelationIsPermanent(index) && RecoveryInProgress())
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot sample unlogged index \"%s\" during recovery", name),
				 errhint("Ask the primary.")));
	return index;
}

Datum
art_index_estimate(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Relation index = open_btree(PG_GETARG_OID(0));
	Estimate estimate = sampler_estimate(sampler_create(), index);

	index_close(index, AccessShareLock);
	InitMaterializedSRF(fcinfo, 0);
	for (int method = 0; method < SAMPLE_METHODS; method++)
	{
		Datum values[] = {CStringGetTextDatum(sample_methods[method]),
						  Int64GetDatum((int64) estimate.entries),
						  Int64GetDatum((int64) estimate.bytes[method])};
		bool nulls[lengthof(values)] = {false};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	return (Datum) 0;
}
