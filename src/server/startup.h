/*
 * startup.h
 *	  What the library sets up in the server when it is loaded.
 */
#ifndef ART_SERVER_STARTUP_H
#define ART_SERVER_STARTUP_H

/* Without preloading, this only defines the settings. */
extern void server_init(void);

#endif
