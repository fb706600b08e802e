/*
 * prefix.h
 *	  Values for the leading columns, to the bytes that equal entries begin with.
 */
#ifndef ART_KEY_PREFIX_H
#define ART_KEY_PREFIX_H

#include "access/skey.h"

#include "key/key.h"

/* Does a value of this type equal at most one value of the column, counted from 0? */
extern bool key_can_prefix(const KeySchema *schema, int number, Oid type);

/*
 * The values are not null, and their types are ones that key_can_prefix() accepts.
 * Returns the length of the bytes, or 0 if no entry can match.  "bytes" has room for
 * those of a KeyEntry.  May leak into CurrentMemoryContext.
 */
extern uint32 key_form_prefix(const KeySchema *schema, int count, const Oid *types,
							  const Datum *values, uint8 *bytes);

/*
 * Narrow a range of one column's bytes by those of the executor's scan keys that are on
 * it.  False if it is left empty.  Allocates in CurrentMemoryContext.
 */
extern bool key_narrow_column(const KeySchema *schema, int number,
							  const ScanKeyData *keys, int nkeys, TreeRange *range);

#endif
