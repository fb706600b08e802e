/*
 * entry.h
 *	  The layout of an index entry, in the store and in the tree alike.
 *
 *		key bytes | heap TID | payload | payload length
 *
 * The TID is 6 bytes, big-endian.  The last two parts exist only in an index
 * that has a payload (KeySchema.has_payload); the length is 2 bytes,
 * big-endian, and does not count itself.
 */
#ifndef ART_KEY_ENTRY_H
#define ART_KEY_ENTRY_H

#include "storage/itemptr.h"

#define ENTRY_TID_SIZE 6
#define ENTRY_TRAILER_SIZE 2

/* The length of the key bytes.  Less than 1 if the entry is malformed. */
static inline int
entry_key_length(const uint8 *entry, uint32 length, bool has_payload)
{
	int rest = (int) length - ENTRY_TID_SIZE;

	if (has_payload && rest > 0)
		rest -= ENTRY_TRAILER_SIZE + (entry[length - 2] << 8 | entry[length - 1]);
	return rest;
}

static inline void
entry_read_tid(const uint8 *at, ItemPointer tid)
{
	tid->ip_blkid.bi_hi = at[0] << 8 | at[1];
	tid->ip_blkid.bi_lo = at[2] << 8 | at[3];
	tid->ip_posid = at[4] << 8 | at[5];
}

static inline void
entry_write_tid(uint8 *at, const ItemPointerData *tid)
{
	at[0] = tid->ip_blkid.bi_hi >> 8;
	at[1] = tid->ip_blkid.bi_hi & 0xff;
	at[2] = tid->ip_blkid.bi_lo >> 8;
	at[3] = tid->ip_blkid.bi_lo & 0xff;
	at[4] = tid->ip_posid >> 8;
	at[5] = tid->ip_posid & 0xff;
}

#endif
