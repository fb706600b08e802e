/*
 * launcher.h
 *	  The background worker that has trees loaded and tidies up after others.
 *
 * No answer depends on it: without it, trees load at their first use.
 */
#ifndef ART_LOAD_LAUNCHER_H
#define ART_LOAD_LAUNCHER_H

extern void launcher_register(void);

#endif
