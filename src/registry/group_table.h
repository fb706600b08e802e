/*
 * group_table.h
 *	  A hash table in shared memory, in which any number of members may share a key.
 *
 * Adding or removing a member, and finding a group's first, take a time that depends
 * neither on the size of the table nor on that of any group.  The links are part of
 * their members, so nothing here can fail.  The caller provides the locking.
 */
#ifndef ART_REGISTRY_GROUP_TABLE_H
#define ART_REGISTRY_GROUP_TABLE_H

#include "memory/arena.h"

/* All zeroes is in no group. */
typedef struct GroupLink
{
	uint64 key;
	uint8 kind;	   /* part of the key */
	bool is_first; /* only a group's first member is in a bucket */
	struct GroupLink *next_in_bucket;

	/* The group is a ring, in the order of joining. */
	struct GroupLink *next;
	struct GroupLink *previous;
} GroupLink;

#define GROUP_SEGMENT_BUCKETS (ARENA_PERMANENT_SIZE / sizeof(GroupLink *))
#define GROUP_MAX_SEGMENTS 4096

typedef struct GroupTable
{
	uint32 groups;
	uint32 buckets;
	GroupLink **segments[GROUP_MAX_SEGMENTS];
	GroupLink *first_segment[GROUP_SEGMENT_BUCKETS];
} GroupTable;

extern void group_table_init(GroupTable *table);
extern void group_table_add(GroupTable *table, GroupLink *link, uint8 kind, uint64 key);

/* This does nothing to a link that is in no group. */
extern void group_table_remove(GroupTable *table, GroupLink *link);

/* Each returns NULL if there is no such member. */
extern GroupLink *group_table_first(GroupTable *table, uint8 kind, uint64 key);
extern GroupLink *group_table_next(const GroupLink *link);

#endif
