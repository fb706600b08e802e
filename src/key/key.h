/*
 * key.h
 * 	  Rows to entries, and entries back to rows.
 *
 * Key bytes compare with memcmp() as the index orders its rows, but for tie groups (see
 * ties.h).  Equal values have equal bytes, and no key is a prefix of another.  The
 * payload holds the INCLUDE columns, and whatever the key bytes lose of a stored value.
 */
#ifndef ART_KEY_KEY_H
#define ART_KEY_KEY_H

#include "access/itup.h"
#include "utils/rel.h"

#include "key/entry.h"
#include "tree/tree.h"

/*
 * Strategies 1 to 5 are btree's.  A string's operators that compare bytes
 * whatever the collation (~<~ and its kin) have those numbers plus
 * KEY_BYTEWISE, so that one opfamily can hold both sets.  Equality is always 3.
 */
#define KEY_STRATEGIES 10
#define KEY_BYTEWISE 5

/*
 * The one support function, from a value to bytea.  Built-in types need none.  It has
 * either number on every version, but PostgreSQL 18 can store only the second: see
 * ddl/amproc_renumber.h.
 */
#define KEY_ENCODE_PROC 1
#define KEY_ENCODE_PROC_ALTERNATIVE 5

/* The type of the extension citext, whatever its name is now; or InvalidOid. */
extern Oid key_citext_type(void);

/* How one index encodes its columns. */
typedef struct KeySchema KeySchema;

/* The formats of a file from which entries have each of these. */
#define KEY_FORMAT_COMPRESSED 2	  /* long INCLUDE values are compressed */
#define KEY_FORMAT_FIRST_LEVELS 3 /* strings have the order of a libc collation */
#define KEY_FORMAT_NEWEST 3

/*
 * The schema that the index has under "method", or that a btree would have, in a file of
 * some format.  It is allocated in CurrentMemoryContext, and keeps no pointer to the
 * relation.  Raises an error for a column that the operator class cannot serve, such as
 * one with the wrong kind of collation.
 */
extern KeySchema *key_schema_create(Relation index, Oid method, uint32 format);

/* The key columns that hold first levels, with bit 0 for the first. */
extern uint32 key_schema_first_levels(const KeySchema *schema);

extern bool key_schema_has_payload(const KeySchema *schema);

/*
 * Identifies what makes the key bytes beyond the columns' types: ICU's collators, libc's
 * weights and citext.  0 if nothing does.  An index built under another fingerprint must
 * be rebuilt.
 */
extern uint32 key_schema_fingerprint(const KeySchema *schema);

typedef struct KeyEntry
{
	uint32 length;
	uint32 key_length;
	bool has_null; /* in a key column */
	uint8 bytes[TREE_MAX_ENTRY + TREE_BATCH_SLACK];
} KeyEntry;

/* Must no other live row have this entry's key? */
static inline bool
key_must_be_unique(Relation index, const KeyEntry *entry)
{
	return index->rd_index->indisunique &&
		   (!entry->has_null || index->rd_index->indnullsnotdistinct);
}

/* Raises 54000, naming the index, if the entry would be too long.  Leaks nothing. */
extern void key_form_entry(const KeySchema *schema, Relation index, const Datum *values,
						   const bool *isnull, const ItemPointerData *tid,
						   KeyEntry *entry);

/* Copy an entry that key_form_entry() made, and work out the rest. */
extern void key_read_entry(const KeySchema *schema, TreeKey stored, KeyEntry *entry);

/* Would key_form_entry() accept these values?  If so, form an entry with any TID. */
extern bool key_entry_fits(const KeySchema *schema, const Datum *values,
						   const bool *isnull, KeyEntry *entry);

/* The bytes of an entry's first key columns.  Raises XX002 if it is malformed. */
extern TreeKey key_leading_columns(const KeySchema *schema, Relation index, TreeKey entry,
								   int ncolumns);

/* Decoding may read this far past an entry, to copy in whole words. */
#define KEY_DECODE_SLACK 32

/* Working space to decode entries, allocated in CurrentMemoryContext. */
typedef struct KeyDecoder KeyDecoder;

extern KeyDecoder *key_decoder_create(const KeySchema *schema, Relation index);

/*
 * The stored row, as a tuple for RelationGetDescr(index) that lasts until the
 * next call.  Raises XX002 if the entry is malformed.
 */
extern IndexTuple key_decode_entry(KeyDecoder *decoder, const uint8 *entry,
								   uint32 length);

extern void key_decoder_free(KeyDecoder *decoder);

/*
 * Are two entries those of one row, with the same values?  Their bytes may still differ,
 * in which INCLUDE values are compressed.  Raises XX002 if one is malformed.
 */
extern bool key_entries_match(const KeySchema *schema, Relation index, TreeKey a,
							  TreeKey b);

#endif
