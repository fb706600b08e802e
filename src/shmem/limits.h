/*
 * limits.h
 *	  The server's arena, its limits, and what is said when they are met.
 */
#ifndef ART_SHMEM_LIMITS_H
#define ART_SHMEM_LIMITS_H

#include "utils/relcache.h"

#include "memory/arena.h"

/* NULL if the library was not preloaded.  There are no trees then. */
extern Arena *shmem_arena;

/* The arena is that of before a crash until it is started again. */
extern void limits_define_settings(void);
extern void shmem_request_arena(void);
extern void shmem_start_arena(void);

/*
 * In the postmaster, before the arena is started: use no more memory than this until
 * either limit's setting changes.  Does nothing unless the rest can spill.
 */
extern void limits_cap_memory(Size bytes);

/* The limits in force.  That of spilling is -1 if there is none. */
extern Size limits_memory(void);
extern int64 limits_spill(void);

/* What all trees together may ever take, in memory and on disk. */
extern Size limits_capacity(void);

/*
 * What a tree could still take, in memory and on disk.  The limits always count, and the
 * disk's free space or this session's quota if that is the kind of shortage asked about.
 */
extern Size limits_room(ShortageKind kind);

/* What this session's temporary trees may spill, as temp_file_limit now says. */
extern Budget *limits_temporary_quota(void);

/* Call after a tree has grown.  Warns as the limit comes near, and as spilling starts. */
extern void limits_watch_memory(void);

/* Inside ereport(): the code, detail and hint. */
extern int limits_explain_shortage(Shortage shortage);

extern _Noreturn void limits_report_shortage(Relation index, Shortage shortage);

/* The same, for this process's latest shortage. */
extern _Noreturn void limits_report_full(Relation index);

extern void shmem_require_preload(void);

#endif
