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
#include "join/plan.h"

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

void
join_explain(CustomScanState *node, List *ancestors, ExplainState *state)
{
	JoinPlan plan = join_plan_unpack((CustomScan *) node->ss.ps.plan);
	Instrumentation *counts = node->ss.ps.instrument;

	ExplainPropertyText("Join Type",
						plan.type == JOIN_INNER	 ? "Inner"
						: plan.type == JOIN_LEFT ? "Left"
						: plan.type == JOIN_SEMI ? "Semi"
												 : "Anti",
						state);
	ExplainPropertyText("Relation Name", name_of(plan.table, state), state);
	show_indexes(&plan, state);
	show_clauses("Index Cond", plan.key_clauses, node, ancestors, state);
	show_clauses("Inner Filter", plan.inner_clauses, node, ancestors, state);
	show_clauses("Join Filter", plan.join_clauses, node, ancestors, state);

	if (state->analyze && counts != NULL)
	{
		ExplainPropertyFloat("Batches", NULL, *join_count_of_batches(counts), 0, state);
		ExplainPropertyFloat("Heap Fetches", NULL, *join_count_of_heap_fetches(counts), 0,
							 state);
	}
}
