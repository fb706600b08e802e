/*
 * ties.h
 * 	  Values that lie together in the key bytes, but not in their order.
 *
 * Under a collation of the C library, a string's bytes begin with its first level, and
 * strings that share that make a tie group.  All of an enum's values make one.  Groups
 * lie in order.  The distinct values of a group, its members, each have their entries
 * together, but only the type's own comparison can order them.
 *
 * "columns" is a set of key columns that have ties, with bit 0 for the first.  Comparing
 * members may read the catalogs, so the caller must be in no epoch and hold no lock.
 */
#ifndef ART_KEY_TIES_H
#define ART_KEY_TIES_H

#include "key/key.h"

/* A group of more members than this makes ordered scans much slower than btree's. */
#define KEY_LARGE_TIE_GROUP 5000

/* Where a value that is in a tie group lies in a key. */
typedef struct KeyTie
{
	int column;
	uint32 start;
	uint32 group_end; /* all of the group's entries share the bytes before this */
	uint32 end;
} KeyTie;

/*
 * Find the values that are not null in those columns of an entry, or of its leading
 * columns.  "ties" has room for one in each.  Returns how many.
 */
extern int key_list_ties(const KeySchema *schema, uint32 columns, TreeKey key,
						 KeyTie *ties);

/* A column's bytes in an entry that is in the tie's group. */
extern TreeKey key_tie_member(const KeySchema *schema, const KeyTie *tie, TreeKey entry);

/* Compare two results of that, in the index's order. */
extern int key_compare_members(const KeySchema *schema, int column, TreeKey a, TreeKey b);

/* Is the first difference between two entries one between members?  If so, find a's. */
extern bool key_find_tie(const KeySchema *schema, uint32 columns, TreeKey a, TreeKey b,
						 KeyTie *tie);

/* Put in the index's order a batch that is in that of its bytes, or both in reverse. */
extern void key_sort_ties(const KeySchema *schema, uint32 columns, TreeBatch *batch,
						  bool backward);

/*
 * Of two entries in the order of their bytes: if that is decided by their first levels,
 * does strcoll() agree?
 */
extern bool key_first_levels_hold(const KeySchema *schema, TreeKey a, TreeKey b);

/* A column's bytes in an entry if they are a string with no first level; else none. */
extern TreeKey key_weightless_string(const KeySchema *schema, int column, TreeKey entry);

#endif
