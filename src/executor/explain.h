/*
 * explain.h
 *	  Showing an index-only scan's row comparisons as the query has them.
 */
#ifndef ART_EXECUTOR_EXPLAIN_H
#define ART_EXECUTOR_EXPLAIN_H

extern void explain_install_hook(void);

#endif
