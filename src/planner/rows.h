/*
 * rows.h
 *	  Turning a plan's row comparisons into scan keys that our indexes can be given.
 */
#ifndef ART_PLANNER_ROWS_H
#define ART_PLANNER_ROWS_H

extern void rows_install_hook(void);

/*
 * Call for a path that has a row comparison.  False if the plan will not pass through
 * our hook, as another extension has called the standard planner directly.
 */
extern bool rows_promise_translation(void);

#endif
