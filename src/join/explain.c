/*
 * explain.c
 *	  What EXPLAIN shows of a batched index join.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

#include "join/explain.h"
#include "join/state.h"

static void
show_clauses(const char *label, List *clauses, CustomScanState *node, List *ancestors,
			 ExplainState *state)
{
	List *context;

	if (clauses == NIL)
		return;
	context = set_deparse_context_plan(state->deparse_cxt, node->ss.ps.plan, ancestors);
	ExplainPropertyText(
		label,
		deparse_expression((Node *) make_ands_explicit(clauses), context, true, false),
		state);
}

static const char *
name_of(Oid relation, const ExplainState *state)
{
	const char *name = get_rel_name(relation);

	if (name == NULL)
		elog(ERROR, "cache lookup failed for relation %u", relation);
	return state->format == EXPLAIN_FORMAT_TEXT ? quote_identifier(name) : name;
}

static void
show_indexes(const JoinPlan *plan, ExplainState *state)
{
	List *names = NIL;
	ListCell *cell;

	foreach(cell, plan->indexes)
		names = lappend(names, unconstify(char *, name_of(lfirst_oid(cell), state)));
	if (plan->parents == NIL && list_length(names) == 1)
		ExplainPropertyText("Index Name", linitial(names), state);
	else
		ExplainPropertyList("Index Names", names, state);
	ExplainPropertyBool("Index Only", !list_member_int(plan->index_only, false), state);
}

/* As PostgreSQL shows its own: for each loop, and in text only if there are any. */
static void
show_removed(const char *label, double rows, const Instrumentation *counts,
			 ExplainState *state)
{
	if (rows > 0 || state->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyFloat(label, NULL, counts->nloops > 0 ? rows / counts->nloops : 0,
							 0, state);
}

/*
 * PostgreSQL adds up three counts from parallel workers, and shows one of them itself if
 * the node has a qual.  The batches and the cache's hits are this process's alone.
 */
static void
show_counts(const JoinScanState *join, const JoinPlan *plan, ExplainState *state)
{
	const PlanState *node = &join->scan.ss.ps;
	const JoinBatch *batch = &join->batch;

	if (plan->inner_clauses != NIL && node->plan->qual == NIL)
		show_removed("Rows Removed by Inner Filter", node->instrument->nfiltered1,
					 node->instrument, state);
	if (plan->join_clauses != NIL)
		show_removed("Rows Removed by Join Filter", node->instrument->nfiltered2,
					 node->instrument, state);
	ExplainPropertyUInteger("Batches", NULL, batch->number - (batch->nrows == 0), state);
	if (join->cache_hits > 0 || state->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyUInteger("Cache Hits", NULL, join->cache_hits, state);
	ExplainPropertyFloat("Heap Fetches", NULL, node->instrument->ntuples2, 0, state);
}

void
join_explain(CustomScanState *node, List *ancestors, ExplainState *state)
{
	JoinPlan plan = join_plan_unpack((CustomScan *) node->ss.ps.plan);

	ExplainPropertyText("Join Type",
						plan.type == JOIN_INNER	 ? "Inner"
						: plan.type == JOIN_LEFT ? "Left"
						: plan.type == JOIN_SEMI ? "Semi"
												 : "Anti",
						state);
	ExplainPropertyText("Relation Name", name_of(plan.table, state), state);
	show_indexes(&plan, state);
	show_clauses("Index Cond",
				 list_concat(list_concat_copy(plan.key_clauses, plan.varying_bounds),
							 plan.fixed_bounds),
				 node, ancestors, state);
	show_clauses("Inner Filter", plan.inner_clauses, node, ancestors, state);
	show_clauses("Join Filter", plan.join_clauses, node, ancestors, state);

	if (state->analyze && node->ss.ps.instrument != NULL)
		show_counts((JoinScanState *) node, &plan, state);
}
