/*
 * notice.h
 *	  Saying, when an index is created, what it will not do that a btree would.
 */
#ifndef ART_DDL_NOTICE_H
#define ART_DDL_NOTICE_H

#include "utils/relcache.h"

extern void notice_limits(Relation heap, Relation index);

#endif
