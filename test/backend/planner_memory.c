/*
 * planner_memory.c
 *	  Measuring the planner's work by the memory that it takes.
 *
 * The planner frees little, so its memory follows its time, and is the same in each run.
 * EXPLAIN (MEMORY) reports it only from PostgreSQL 17.  The extension does not declare
 * the function: the tests that need it do.
 */
#include "postgres.h"

#include "commands/prepare.h"
#include "executor/executor.h"
#include "rewrite/rewriteHandler.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

/* Blocks that do not grow, so that their total is close to what was asked for. */
#define BLOCK_SIZE 1024

static ParamListInfo
parameters_from_row(const CachedPlanSource *source, HeapTupleHeader row)
{
	ParamListInfo parameters = makeParamList(source->num_params);

	for (int i = 0; i < source->num_params; i++)
	{
		ParamExternData *parameter = &parameters->params[i];

		parameter->value = GetAttributeByNum(row, i + 1, &parameter->isnull);
		parameter->pflags = PARAM_FLAG_CONST;
		parameter->ptype = source->param_types[i];
	}
	return parameters;
}

PG_FUNCTION_INFO_V1(art_index_planner_memory);

/*
 * The bytes that it takes to plan a prepared SELECT, which has just been executed.  The
 * second argument is a row of parameters, of exactly their types, or NULL for a generic
 * plan.
 */
Datum
art_index_planner_memory(PG_FUNCTION_ARGS)
{
	const char *name = text_to_cstring(PG_GETARG_TEXT_PP(0));
	const CachedPlanSource *source = FetchPreparedStatement(name, true)->plansource;
	ParamListInfo parameters =
		PG_ARGISNULL(1) ? NULL
						: parameters_from_row(source, PG_GETARG_HEAPTUPLEHEADER(1));
	MemoryContext planner;
	MemoryContext caller;
	Query *query;
	Size bytes;

	if (!source->is_valid)
		elog(ERROR, "prepared statement \"%s\" has been invalidated", name);
	query = (Query *) copyObjectImpl(linitial(source->query_list));
	AcquireRewriteLocks(query, true, false);

	planner = AllocSetContextCreate(CurrentMemoryContext, "measured planning", 0,
									BLOCK_SIZE, BLOCK_SIZE);
	caller = MemoryContextSwitchTo(planner);
	(void) pg_plan_query(query, source->query_string, source->cursor_options, parameters);
	MemoryContextSwitchTo(caller);
	bytes = MemoryContextMemAllocated(planner, true);
	MemoryContextDelete(planner);
	PG_RETURN_INT64((int64) bytes);
}
