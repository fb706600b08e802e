/*
 * cgroup.h
 *	  The memory limit of the control group that the server runs in.
 */
#ifndef ART_SHMEM_CGROUP_H
#define ART_SHMEM_CGROUP_H

extern void cgroup_define_setting(void);

/* Warn if the trees' limit cannot fit in it.  Says nothing twice of the same figures. */
extern void cgroup_check(void);

#endif
