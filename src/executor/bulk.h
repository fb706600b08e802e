/*
 * bulk.h
 *	  Telling the access method which statements may hold entries back.
 */
#ifndef ART_EXECUTOR_BULK_H
#define ART_EXECUTOR_BULK_H

extern void bulk_install_hooks(void);

#endif
