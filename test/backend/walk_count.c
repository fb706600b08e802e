/*
 * walk_count.c
 *	  Counting the locked ranges and the registry's records that a session has visited.
 *
 * The extension does not declare the function: the tests that need it do.
 */
#include "postgres.h"

#include "fmgr.h"

#include "shmem/walk_count.h"

uint64 walk_count;

PG_FUNCTION_INFO_V1(art_index_visits);

Datum
art_index_visits(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64((int64) walk_count);
}
