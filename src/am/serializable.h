/*
 * serializable.h
 *	  Predicate locks, for SERIALIZABLE transactions.
 *
 * A reader locks a range before the read of the tree whose result it uses, and a writer
 * looks for locks after it has changed the tree, so at least one of the two notices the
 * other.
 */
#ifndef ART_AM_SERIALIZABLE_H
#define ART_AM_SERIALIZABLE_H

#include "access/xact.h"
#include "utils/snapshot.h"

#include "key/key.h"

/*
 * Lock ranges of entries, which are ascending and disjoint.  False if nothing more of the
 * index need be locked in this transaction: all of it is, or the snapshot is safe.
 */
extern bool serializable_lock_ranges(Relation index, const TreeRange *ranges,
									 uint32 count, Snapshot snapshot);

extern void serializable_check_entry(Relation index, const KeyEntry *entry);

/* Gives up the ranges at each kind of end.  At PREPARE, whole indexes are locked. */
extern void serializable_at_transaction(XactEvent event);

#endif
