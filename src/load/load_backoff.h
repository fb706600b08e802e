/*
 * load_backoff.h
 *	  Backing off when the server crashes while it loads its trees.
 *
 * If loading is what gets a process killed, loading again at once makes a loop.  So a
 * file marks the time that loading lasts, and a start that finds it counts a crash.
 */
#ifndef ART_LOAD_LOAD_BACKOFF_H
#define ART_LOAD_LOAD_BACKOFF_H

/*
 * In the postmaster, at each start and before the arena is replaced.  From the second
 * crash in a row, this halves the memory that trees may take.
 */
extern void load_backoff_count_crash(void);

/* For the launcher: how many seconds to wait before loading.  Logs it, unless 0. */
extern int load_backoff_delay(void);

/* Say whether loading is going on, as often as you like, and at a clean exit. */
extern void load_backoff_set_loading(bool loading);

#endif
