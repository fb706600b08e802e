/*
 * tie_window.h
 *	  The next members of a tie group, in a scan's order.
 *
 * A group may have more members than fit in memory, and a scan may want only the first.
 * So a window keeps just the nearest of those that it is offered: few at first, and more
 * each time that the scan comes to its end, up to work_mem.
 *
 * A member that is added after a window was filled is not in it.  Its rows are then too
 * new for an MVCC snapshot, and btree does not promise them to any other.
 */
#ifndef ART_AM_TIE_WINDOW_H
#define ART_AM_TIE_WINDOW_H

#include "key/ties.h"

typedef struct TieWindow TieWindow;

extern TieWindow *tie_window_create(MemoryContext parent, const KeySchema *schema,
									int column);
extern void tie_window_free(TieWindow *window);
extern void tie_window_forget(TieWindow *window);

/*
 * Find the member that follows "current", or the first if that is empty.  *next is empty
 * if there is none.  False if the window can't tell: the caller must then offer it each
 * of the group's members once, finish it, and ask again.
 */
extern bool tie_window_next(TieWindow *window, TreeKey group, bool backward,
							TreeKey current, TreeKey *next);

extern void tie_window_offer(TieWindow *window, TreeKey member);
extern void tie_window_finish(TieWindow *window);

#endif
