/*
 * inline.h
 *	  Forced inlining, for the small functions that the trees' searches are made of.
 *
 * Test builds leave it to the compiler.  Each inlined copy would carry its own
 * assertions and sanitizer checks, which doubles the time that compiling takes.
 */
#ifndef ART_TREE_INLINE_H
#define ART_TREE_INLINE_H

#ifdef ART_TESTING
#define TREE_INLINE static inline
#else
#define TREE_INLINE static inline __attribute__((always_inline))
#endif

#endif
