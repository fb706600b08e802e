/*
 * tie_census.c
 *	  Telling the user of a tie group that is so large as to make scans slow.
 */
#include "postgres.h"

#include "am/tie_census.h"
#include "key/bytes.h"
#include "key/ties.h"

/* One column's latest group of several members, and its largest. */
typedef struct GroupCount
{
	uint32 group_end; /* in the last entry; 0 if that is not in the group */
	int64 members;
	int64 most;
} GroupCount;

struct TieCensus
{
	const KeySchema *schema;
	uint32 columns;
	GroupCount counts[INDEX_MAX_KEYS];
	KeyEntry last;
};

TieCensus *
tie_census_begin(const KeySchema *schema)
{
	TieCensus *census = palloc0(sizeof(TieCensus));

	census->schema = schema;
	census->columns = key_schema_first_levels(schema);
	return census;
}

void
tie_census_add(TieCensus *census, TreeKey entry)
{
	TreeKey last = {census->last.bytes, census->last.length};
	uint32 common = key_common_length(last, entry);
	KeyTie tie;

	for (int i = 0; i < INDEX_MAX_KEYS && census->columns >> i != 0; i++)
	{
		if (census->counts[i].group_end > common)
			census->counts[i].group_end = 0;
	}
	if (key_find_tie(census->schema, census->columns, last, entry, &tie))
	{
		GroupCount *count = &census->counts[tie.column];

		count->members = count->group_end == 0 ? 2 : count->members + 1;
		count->most = Max(count->most, count->members);
		count->group_end = tie.group_end;
	}
	memcpy(census->last.bytes, entry.bytes, entry.length);
	census->last.length = entry.length;
}

void
tie_census_end(TieCensus *census, Relation index)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (census->counts[i].most > KEY_LARGE_TIE_GROUP)
			ereport(
				NOTICE,
				(errmsg("index \"%s\" will be slow to give the order of column \"%s\"",
						RelationGetRelationName(index),
						NameStr(TupleDescAttr(RelationGetDescr(index), i)->attname)),
				 errdetail(
					 "Its collation finds the same letters in %lld different strings, which an ordered scan must sort.",
					 (long long) census->counts[i].most),
				 errhint(
					 "If queries need that order, use a collation for the strings' language, or a btree index.")));
	}
	pfree(census);
}
