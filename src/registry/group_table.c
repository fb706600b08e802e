/*
 * group_table.c
 *	  A hash table in shared memory, in which any number of members may share a key.
 *
 * It grows by linear hashing: a bucket at a time, in segments that come from the arena.
 * A shared dynahash table can't add buckets once it has been created.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "port/pg_bitutils.h"

#include "registry/group_table.h"
#include "shmem/limits.h"
#include "shmem/walk_count.h"
#include "sync/check.h"

void
group_table_init(GroupTable *table)
{
	memset(table, 0, sizeof(GroupTable));
	table->buckets = GROUP_SEGMENT_BUCKETS;
	table->segments[0] = table->first_segment;
}

static GroupLink **
bucket_at(GroupTable *table, uint32 number)
{
	return &table->segments[number / GROUP_SEGMENT_BUCKETS]
						   [number % GROUP_SEGMENT_BUCKETS];
}

static GroupLink **
bucket_of(GroupTable *table, uint8 kind, uint64 key)
{
	uint32 hash =
		murmurhash32((uint32) key + murmurhash32((uint32) (key >> 32) * 31 + kind));
	uint32 span = pg_nextpower2_32(table->buckets);
	uint32 number = hash & (span - 1);

	return bucket_at(table, number < table->buckets ? number : number - span / 2);
}

/* What points to a group's first member, or else the NULL that ends its bucket. */
static GroupLink **
find_group(GroupTable *table, uint8 kind, uint64 key)
{
	GroupLink **place = bucket_of(table, kind, key);

	for (; *place != NULL; place = &(*place)->next_in_bucket)
	{
		COUNT_VISIT();
		if ((*place)->key == key && (*place)->kind == kind)
			break;
	}
	return place;
}

/* Split one bucket in two.  Without the memory for that, chains only get longer. */
static void
add_bucket(GroupTable *table)
{
	uint32 segment = table->buckets / GROUP_SEGMENT_BUCKETS;
	GroupLink **old;
	GroupLink *link;

	if (segment == GROUP_MAX_SEGMENTS)
		return;
	if (table->segments[segment] == NULL)
		table->segments[segment] = arena_alloc_permanent(shmem_arena);
	if (table->segments[segment] == NULL)
		return;

	old = bucket_at(table, table->buckets - pg_prevpower2_32(table->buckets));
	link = *old;
	*old = NULL;
	table->buckets++;
	while (link != NULL)
	{
		GroupLink *next = link->next_in_bucket;
		GroupLink **bucket = bucket_of(table, link->kind, link->key);

		COUNT_VISIT();
		link->next_in_bucket = *bucket;
		*bucket = link;
		link = next;
	}
}

void
group_table_add(GroupTable *table, GroupLink *link, uint8 kind, uint64 key)
{
	GroupLink **place = find_group(table, kind, key);
	GroupLink *first = *place;

	ART_ASSERT(link->next == NULL);
	*link = (GroupLink){.key = key, .kind = kind, .is_first = first == NULL};
	if (first != NULL)
	{
		link->next = first;
		link->previous = first->previous;
		first->previous->next = link;
		first->previous = link;
		return;
	}

	*place = link->next = link->previous = link;
	if (++table->groups > table->buckets)
		add_bucket(table);
}

void
group_table_remove(GroupTable *table, GroupLink *link)
{
	GroupLink *next = link->next;

	if (next == NULL)
		return;

	if (next == link)
	{
		*find_group(table, link->kind, link->key) = link->next_in_bucket;
		table->groups--;
	}
	else if (link->is_first)
	{
		next->is_first = true;
		next->next_in_bucket = link->next_in_bucket;
		*find_group(table, link->kind, link->key) = next;
	}
	next->previous = link->previous;
	link->previous->next = next;
	*link = (GroupLink){0};
}

GroupLink *
group_table_first(GroupTable *table, uint8 kind, uint64 key)
{
	return *find_group(table, kind, key);
}

GroupLink *
group_table_next(const GroupLink *link)
{
	COUNT_VISIT();
	return link->next->is_first ? NULL : link->next;
}
