/*
 * unique.h
 *	  Checking that no other row has a key.
 */
#ifndef ART_AM_UNIQUE_H
#define ART_AM_UNIQUE_H

#include "access/genam.h"

#include "am/add.h"

/*
 * Take the key's lock.  The caller checks the key and adds the entry before it releases
 * the lock, so that no other insert's check can come between.
 */
extern void unique_lock_key(const AddTarget *target, const KeyEntry *entry);

/*
 * Make sure that no other live row has the key, as far as "check" asks: by waiting for
 * transactions, or by raising an error.  Returns whether there is none.  The key's lock
 * is held on entry and on return, but not during a wait.
 *
 * "values" and "isnull" are for the error.  If they are NULL, it decodes the entry.
 */
extern bool unique_check_key(const AddTarget *target, const KeyEntry *entry,
							 IndexUniqueCheck check, Datum *values, bool *isnull);

#endif
