/*
 * bounds.c
 *	  What a batched join's conditions on an index's later columns say of one leaf.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "executor/nodeIndexscan.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "am/state.h"
#include "join/bounds.h"
#include "key/prefix.h"

/* As an index scan has them. */
typedef struct ScanKeys
{
	ScanKey keys;
	int nkeys;
	IndexRuntimeKeyInfo *runtime;
	int nruntime;
} ScanKeys;

struct JoinBounds
{
	const KeySchema *schema;
	int column; /* the one after the keys */
	ScanKeys fixed;
	ScanKeys varying;
	KeyFilter *filter;

	/* What the fixed ones say, which is worked out at a scan's first outer row. */
	ExprContext *context;
	bool is_known;
	bool may_match;
	TreeRange range;
};

/* The executor's form of a condition names its column by its number in the index. */
static Node *
as_index_qual(Node *clause, int column)
{
	Node *copy = copyObject(clause);
	Node **operand = IsA(copy, NullTest) ? (Node **) &((NullTest *) copy)->arg
					 : IsA(copy, OpExpr)
						 ? (Node **) &linitial(((OpExpr *) copy)->args)
						 : (Node **) &linitial(((ScalarArrayOpExpr *) copy)->args);

	*operand = (Node *) makeVar(INDEX_VAR, (AttrNumber) (column + 1), exprType(*operand),
								exprTypmod(*operand), exprCollation(*operand), 0);
	return copy;
}

static void
build_keys(ScanKeys *keys, PlanState *join, Relation index, List *quals)
{
	ExecIndexBuildScanKeys(join, index, quals, false, &keys->keys, &keys->nkeys,
						   &keys->runtime, &keys->nruntime, NULL, NULL);
}

JoinBounds *
join_bounds_create(const JoinPlan *plan, PlanState *join, Relation index)
{
	JoinBounds *bounds;
	List *fixed = NIL;
	List *varying = NIL;
	bool needs_filter = false;
	ListCell *clause;
	ListCell *column;

	if (plan->fixed_bounds == NIL && plan->varying_bounds == NIL)
		return NULL;
	bounds = palloc0(sizeof(JoinBounds));
	bounds->schema = state_for_keys(index)->schema;
	bounds->column = list_length(plan->key_clauses);
	bounds->context = CreateExprContext(join->state);

	forboth(clause, plan->fixed_bounds, column, plan->fixed_columns)
	{
		fixed = lappend(fixed, as_index_qual(lfirst(clause), lfirst_int(column)));
		needs_filter |=
			lfirst_int(column) > bounds->column || IsA(lfirst(clause), ScalarArrayOpExpr);
	}
	foreach(clause, plan->varying_bounds)
		varying = lappend(varying, as_index_qual(lfirst(clause), bounds->column));
	build_keys(&bounds->fixed, join, index, fixed);
	build_keys(&bounds->varying, join, index, varying);
	if (needs_filter)
		bounds->filter = key_filter_create(bounds->schema, index);
	return bounds;
}

KeyFilter *
join_bounds_filter(const JoinBounds *bounds)
{
	return bounds->filter;
}

void
join_bounds_rewind(JoinBounds *bounds)
{
	bounds->is_known = false;
}

static bool
narrow(const JoinBounds *bounds, const ScanKeys *keys, ExprContext *context,
	   TreeRange *range)
{
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	bool may_match;

	ExecIndexEvalRuntimeKeys(context, keys->runtime, keys->nruntime);
	may_match =
		key_narrow_column(bounds->schema, bounds->column, keys->keys, keys->nkeys, range);
	MemoryContextSwitchTo(caller);
	return may_match;
}

bool
join_bounds_find(JoinBounds *bounds, ExprContext *context, TreeRange *range)
{
	if (!bounds->is_known)
	{
		ResetExprContext(bounds->context);
		bounds->range = (TreeRange){.high.after = true};
		bounds->may_match =
			narrow(bounds, &bounds->fixed, bounds->context, &bounds->range) &&
			(bounds->filter == NULL ||
			 key_filter_set(bounds->filter, bounds->fixed.keys, bounds->fixed.nkeys)
					 ->nranges > 0);
		bounds->is_known = true;
	}
	*range = bounds->range;
	return bounds->may_match && (bounds->varying.nkeys == 0 ||
								 narrow(bounds, &bounds->varying, context, range));
}
