/*
 * container.h
 *	  The memory limit of the control group that the server runs in.
 */
#ifndef ART_SERVER_CONTAINER_H
#define ART_SERVER_CONTAINER_H

extern void container_define_setting(void);

/* Warn if the trees' limit cannot fit in it.  Says nothing twice of the same figures. */
extern void container_check(void);

#endif
