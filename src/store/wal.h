/*
 * wal.h
 *	  The store's WAL records.
 *
 * They are generic records, which stock PostgreSQL replays.  Each also names
 * the entries that it adds or removes, so that a standby can follow in its
 * trees.  The writers are called in a critical section, with the buffer locked,
 * changed and marked dirty.
 */
#ifndef ART_STORE_WAL_H
#define ART_STORE_WAL_H

#include "access/xlogreader.h"
#include "storage/buf.h"

#include "store/page.h"

/* The page has gained the entries from "offset" on. */
extern void wal_log_append(Buffer buffer, uint16 offset);

/* The page has lost these entries, and is unchanged before "offset". */
extern void wal_log_removal(Buffer buffer, uint16 offset, EntryRun removed);

/* A build has ended by writing this metapage. */
extern void wal_log_meta(Buffer buffer);

typedef enum WalChange
{
	WAL_UNKNOWN,
	WAL_APPEND,
	WAL_REMOVAL,
	WAL_NO_ENTRIES, /* a page is added, or its entries only move */
	WAL_META
} WalChange;

/* What a generic record does, supposing that it is to one of our files. */
extern WalChange wal_decode(XLogReaderState *record, EntryRun *entries);

#endif
