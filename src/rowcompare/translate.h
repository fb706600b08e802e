/*
 * translate.h
 *	  Turning a plan's row comparisons into scan keys that our indexes can be given.
 */
#ifndef ART_ROWCOMPARE_TRANSLATE_H
#define ART_ROWCOMPARE_TRANSLATE_H

#include "nodes/plannodes.h"

/* One call of the planner.  They nest, as when it folds a function that runs a query. */
typedef struct RowComparePlanning
{
	struct RowComparePlanning *outer;
	bool promised;
} RowComparePlanning;

/* Bracket the call.  Call the second even after an error. */
extern void rowcompare_enter_planner(RowComparePlanning *planning);
extern void rowcompare_leave_planner(const RowComparePlanning *planning);

/* Then give it the finished plan. */
extern void rowcompare_translate(const RowComparePlanning *planning,
								 PlannedStmt *statement);

/*
 * Call for a path that has a row comparison.  False if the plan will not pass through
 * our hook, as another extension has called the standard planner directly.
 */
extern bool rowcompare_promise_translation(void);

#endif
