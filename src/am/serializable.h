/*
 * serializable.h
 *	  Predicate locks, for SERIALIZABLE transactions.
 *
 * A reader locks before it reads the tree, and a writer looks for locks after it
 * has changed the tree, so at least one of the two notices the other.
 */
#ifndef ART_AM_SERIALIZABLE_H
#define ART_AM_SERIALIZABLE_H

#include "utils/snapshot.h"

#include "key/filter.h"

extern void serializable_lock_plan(Relation index, const KeyPlan *plan,
								   Snapshot snapshot);
extern void serializable_check_entry(Relation index, const KeyEntry *entry);

#endif
