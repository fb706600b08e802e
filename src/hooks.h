/*
 * hooks.h
 *	  Every hook and callback that the library installs in the server.
 */
#ifndef ART_HOOKS_H
#define ART_HOOKS_H

/* Call once.  Those for shared memory and replay are installed only when preloading. */
extern void hooks_install(void);

#endif
