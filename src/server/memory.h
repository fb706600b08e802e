/*
 * memory.h
 *	  The server's arena, its limits, and what is said when they are met.
 */
#ifndef ART_SERVER_MEMORY_H
#define ART_SERVER_MEMORY_H

#include "utils/relcache.h"

#include "memory/arena.h"

/* NULL if the library was not preloaded.  There are no trees then. */
extern Arena *server_arena;

/* For startup.c.  The arena is that of before a crash until it is started again. */
extern void server_define_memory_settings(void);
extern void server_request_arena(void);
extern void server_start_arena(void);

/*
 * In the postmaster, before the arena is started: use no more memory than this until
 * either limit's setting changes.  Does nothing unless the rest can spill.
 */
extern void server_cap_memory(Size bytes);

/* The limits in force.  That of spilling is -1 if there is none. */
extern Size server_memory_limit(void);
extern int64 server_spill_limit(void);

/* What all trees together may ever take, in memory and on disk. */
extern Size server_capacity(void);

/*
 * What a tree could still take, in memory and on disk.  The limits always count, and the
 * disk's free space or this session's quota if that is the kind of shortage asked about.
 */
extern Size server_room(ShortageKind kind);

/* What this session's temporary trees may spill, as temp_file_limit now says. */
extern Budget *server_temporary_quota(void);

/* Call after a tree has grown.  Warns as the limit comes near, and as spilling starts. */
extern void server_watch_memory(void);

/* Inside ereport(): the code, detail and hint. */
extern int server_explain_shortage(Shortage shortage);

extern _Noreturn void server_report_shortage(Relation index, Shortage shortage);

/* The same, for this process's latest shortage. */
extern _Noreturn void server_report_full(Relation index);

extern void server_require_preload(void);

#endif
