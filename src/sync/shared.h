/*
 * shared.h
 *	  Access to memory that another thread or process may be changing.
 *
 * Every such access goes through these macros.  That keeps optimistic reads
 * defined under the C11 memory model, keeps ThreadSanitizer useful, and gives
 * the deterministic scheduler its switching points.
 */
#ifndef ART_SYNC_SHARED_H
#define ART_SYNC_SHARED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "sync/hooks.h"

#define SHARED_LINE_SIZE 64

#define shared_load(p) (SYNC_HOOK(SYNC_READ, p), __atomic_load_n(p, __ATOMIC_RELAXED))
#define shared_load_acquire(p) \
	(SYNC_HOOK(SYNC_READ, p), __atomic_load_n(p, __ATOMIC_ACQUIRE))

/* For assertions.  It calls no hook, so the scheduler does not switch threads here. */
#define shared_peek(p) __atomic_load_n(p, __ATOMIC_RELAXED)

#define shared_store(p, v) \
	(SYNC_HOOK(SYNC_WRITE, p), __atomic_store_n(p, v, __ATOMIC_RELAXED))
#define shared_store_release(p, v) \
	(SYNC_HOOK(SYNC_WRITE, p), __atomic_store_n(p, v, __ATOMIC_RELEASE))

/* Read-modify-write operations both acquire and release. */
#define shared_fetch_add(p, v) \
	(SYNC_HOOK(SYNC_WRITE, p), __atomic_fetch_add(p, v, __ATOMIC_ACQ_REL))
#define shared_fetch_sub(p, v) \
	(SYNC_HOOK(SYNC_WRITE, p), __atomic_fetch_sub(p, v, __ATOMIC_ACQ_REL))
#define shared_fetch_or(p, v) \
	(SYNC_HOOK(SYNC_WRITE, p), __atomic_fetch_or(p, v, __ATOMIC_ACQ_REL))
#define shared_exchange(p, v) \
	(SYNC_HOOK(SYNC_WRITE, p), __atomic_exchange_n(p, v, __ATOMIC_ACQ_REL))
#define shared_compare_exchange(p, expected, v) \
	(SYNC_HOOK(SYNC_WRITE, p), \
	 __atomic_compare_exchange_n(p, expected, v, false, __ATOMIC_ACQ_REL, \
								 __ATOMIC_ACQUIRE))

#define shared_fence() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#define shared_fence_acquire() __atomic_thread_fence(__ATOMIC_ACQUIRE)
#define shared_fence_release() __atomic_thread_fence(__ATOMIC_RELEASE)

/*
 * SHARED_BYTEWISE is defined where a tool must see each racing access.  Code
 * that reads changing bytes in bulk (vector loads, memcpy) then takes a path
 * made of shared_load() instead.  ART_HOOKS_KEEP_BULK is for a test that wants
 * the hooks, but on the paths that the release build takes.
 */
#if defined(__SANITIZE_THREAD__) || \
	(defined(ART_SYNC_HOOKS) && !defined(ART_HOOKS_KEEP_BULK))
#define SHARED_BYTEWISE
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define SHARED_BYTEWISE
#endif
#endif

#endif
