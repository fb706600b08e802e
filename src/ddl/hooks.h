/*
 * hooks.h
 *	  Where the library takes part in DDL.
 */
#ifndef ART_DDL_HOOKS_H
#define ART_DDL_HOOKS_H

/* They are installed with or without preloading. */
extern void ddl_install_hooks(void);

#endif
