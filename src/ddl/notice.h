/*
 * notice.h
 *	  Saying, when an index is created, what it will not do that a btree would.
 */
#ifndef ART_DDL_NOTICE_H
#define ART_DDL_NOTICE_H

#include "utils/relcache.h"

#include "compat.h"
#include "ddl/index_definition.h"

/* The index has this method of ours, or is about to. */
extern void notice_limits(Relation index, Oid method);

/* The index is about to give up our opclasses for this definition, which has btree's. */
extern void notice_lost_prefixes(Relation index, const IndexDefinition *definition);

/* Report a reason from convert_check.h, as an error or as the cause of doing nothing. */
pg_noreturn extern void notice_refuse_method(Relation index, Oid method,
											 const char *reason);
extern void notice_keeps_method(int level, Relation index, const char *reason);

#endif
