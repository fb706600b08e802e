/*
 * upsert.h
 *	  Lets INSERT ... ON CONFLICT work on a table with one of our unique indexes.
 */
#ifndef ART_EXECUTOR_UPSERT_H
#define ART_EXECUTOR_UPSERT_H

/* Exists only if COMPAT_NEEDS_UPSERT_HOOKS. */
extern void upsert_install_hooks(void);

#endif
