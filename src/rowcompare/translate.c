/*
 * translate.c
 *	  Turning a plan's row comparisons into scan keys that our indexes can be given.
 *
 * The executor makes scan keys of a row comparison only with btree's comparison
 * functions. So in the finished plan, each is replaced by one operator for each member,
 * marked as key/filter.h describes. Only the list from which scan keys are made is
 * changed. Rechecks use another, and so does EXPLAIN, but for an index-only scan: see
 * rowcompare/explain.c.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "am/method.h"
#include "key/filter.h"
#include "rowcompare/translate.h"

/* Of the innermost call of the planner.  NULL outside any. */
static RowComparePlanning *innermost;

void
rowcompare_enter_planner(RowComparePlanning *planning)
{
	*planning = (RowComparePlanning){.outer = innermost};
	innermost = planning;
}

void
rowcompare_leave_planner(const RowComparePlanning *planning)
{
	innermost = planning->outer;
}

bool
rowcompare_promise_translation(void)
{
	if (innermost != NULL)
		innermost->promised = true;
	return innermost != NULL;
}

static List *
members_as_operators(const RowCompareExpr *row)
{
	int length = list_length(row->opnos);
	List *members = NIL;

	for (int i = 0; i < length; i++)
	{
		OpExpr *member = (OpExpr *) make_opclause(
			list_nth_oid(row->opnos, i), BOOLOID, false, list_nth(row->largs, i),
			list_nth(row->rargs, i), InvalidOid, list_nth_oid(row->inputcollids, i));

		member->opfuncid = i < length - 1 ? KEY_ROW_CONTINUES : get_opcode(member->opno);
		members = lappend(members, member);
	}
	return members;
}

/*
 * The members go last.  A node that steers the scan below it, as TimescaleDB's SkipScan
 * does, looks for its own key among the others, and expects no members there.
 */
static void
translate_quals(List **quals, Oid index)
{
	List *others = NIL;
	List *members = NIL;
	ListCell *cell;

	if (!am_owns_relation(index))
		return;
	foreach(cell, *quals)
	{
		if (IsA(lfirst(cell), RowCompareExpr))
			members = list_concat(members, members_as_operators(lfirst(cell)));
		else
			others = lappend(others, lfirst(cell));
	}
	*quals = list_concat(others, members);
}

/* Translate a node's own conditions.  Returns its children, other than the usual two. */
static List *
translate_node(Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_IndexScan:
			translate_quals(&((IndexScan *) plan)->indexqual,
							((IndexScan *) plan)->indexid);
			return NIL;
		case T_IndexOnlyScan:
			translate_quals(&((IndexOnlyScan *) plan)->indexqual,
							((IndexOnlyScan *) plan)->indexid);
			return NIL;
		case T_BitmapIndexScan:
			translate_quals(&((BitmapIndexScan *) plan)->indexqual,
							((BitmapIndexScan *) plan)->indexid);
			return NIL;
		case T_Append:
			return ((Append *) plan)->appendplans;
		case T_MergeAppend:
			return ((MergeAppend *) plan)->mergeplans;
		case T_BitmapAnd:
			return ((BitmapAnd *) plan)->bitmapplans;
		case T_BitmapOr:
			return ((BitmapOr *) plan)->bitmapplans;
		case T_SubqueryScan:
			return list_make1(((SubqueryScan *) plan)->subplan);
		case T_CustomScan:
			return ((CustomScan *) plan)->custom_plans;
		default:
			return NIL;
	}
}

void
rowcompare_translate(const RowComparePlanning *planning, PlannedStmt *statement)
{
	List *nodes = planning->promised
					  ? lappend(list_copy(statement->subplans), statement->planTree)
					  : NIL;

	while (nodes != NIL)
	{
		Plan *plan = llast(nodes);

		nodes = list_delete_last(nodes);
		if (plan != NULL)
			nodes =
				lappend(lappend(list_concat(nodes, translate_node(plan)), plan->lefttree),
						plan->righttree);
	}
}
