/*
 * memory.h
 *	  The server's arena, and its limit.
 */
#ifndef ART_SERVER_MEMORY_H
#define ART_SERVER_MEMORY_H

#include "utils/relcache.h"

#include "memory/arena.h"

/* NULL if the library was not preloaded.  There are no trees then. */
extern Arena *server_arena;

/* For startup.c. */
extern void server_define_memory_settings(void);
extern void server_request_arena(void);
extern void server_start_arena(void);

/* What all trees together may still take, and may ever take. */
extern Size server_memory_room(void);
extern Size server_memory_limit(void);

/* Call after a tree has grown.  Warns once each time that the limit comes near. */
extern void server_watch_memory(void);

extern _Noreturn void server_report_full(Relation index);
extern void server_require_preload(void);

#endif
