/*
 * stop_point.h
 *	  Parking a backend inside a race, in test builds only.  See sync/hooks.h.
 */
#ifndef ART_SHMEM_STOP_POINT_H
#define ART_SHMEM_STOP_POINT_H

extern void stop_point_define_setting(void);

#endif
