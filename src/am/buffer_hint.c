/*
 * buffer_hint.c
 *	  The shared buffer in which any backend last found a block of a table.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/shmem.h"

#include "am/buffer_hint.h"
#include "compat.h"

/* At least so many for each buffer, so that few of the cached blocks share one. */
#define HINTS_PER_BUFFER 4

Buffer *buffer_hints;
uint32 buffer_hint_mask;

static Size
count_hints(void)
{
	return pg_nextpower2_64((uint64) NBuffers * HINTS_PER_BUFFER);
}

void
buffer_hint_request_memory(void)
{
	RequestAddinShmemSpace(mul_size(count_hints(), sizeof(Buffer)));
}

void
buffer_hint_start(void)
{
	Size size = count_hints() * sizeof(Buffer);
	bool found;

	buffer_hints = ShmemInitStruct("art_index buffer hints", size, &found);
	buffer_hint_mask = (uint32) (count_hints() - 1);
	if (!found)
		memset(buffer_hints, 0, size);
}

uint32
buffer_hint_seed(Relation table)
{
	return hash_bytes((const unsigned char *) &table->rd_locator,
					  sizeof(table->rd_locator));
}
