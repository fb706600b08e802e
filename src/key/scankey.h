/*
 * scankey.h
 *	  Scan keys that a caller in C has made, in the form that the executor gives ours.
 *
 * Private to this folder.
 */
#ifndef ART_KEY_SCANKEY_H
#define ART_KEY_SCANKEY_H

#include "access/skey.h"

#include "key/codec.h"

/*
 * In sk_flags, of the bits that are the access method's: sk_func is not the operator that
 * the strategy names, so only calling it can tell whether a value matches.
 */
#define KEY_SK_FOREIGN_FUNCTION 0x40000000

/* Is sk_func the opfamily's operator for the key's strategy and the column's own type? */
extern bool key_has_own_operator(const KeyColumn *column, const ScanKeyData *key);

static inline bool
key_lacks_subtype(const ScanKeyData *key)
{
	return !OidIsValid(key->sk_subtype) && (key->sk_flags & SK_ISNULL) == 0;
}

/* Is there nothing for key_normalize_scan_keys() to do? */
static inline bool
key_scan_keys_are_normal(const KeySchema *schema, const ScanKeyData *keys, int nkeys)
{
	for (const ScanKeyData *key = keys; key < keys + nkeys; key++)
	{
		if ((key->sk_flags & SK_ROW_HEADER) || key_lacks_subtype(key) ||
			key->sk_attno < 1 || key->sk_attno > schema->nkeys)
			return false;
	}
	return true;
}

/*
 * Split each row comparison into its members, as filter.h describes, and give each key
 * with an argument an sk_subtype, and KEY_SK_FOREIGN_FUNCTION if need be.  Returns a
 * palloc'd array, whose length it puts in *nkeys.  Raises an error for a key that is on
 * no key column.
 */
extern ScanKey key_normalize_scan_keys(const KeySchema *schema, const ScanKeyData *keys,
									   int *nkeys);

#endif
