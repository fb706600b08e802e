/*
 * correlation.c
 *	  Allowing for outer rows that the planner may have missed.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"

#include "join/correlation.h"
#include "join/level.h"

/* The conditions on one set of columns, such as the two ends of a range. */
typedef struct ClauseGroup
{
	Bitmapset *columns;
	List *clauses;
} ClauseGroup;

static List *
add_to_group(List *groups, const RelOptInfo *table, RestrictInfo *info)
{
	Bitmapset *columns = NULL;
	ClauseGroup *group;
	ListCell *cell;

	pull_varattnos((Node *) info->clause, table->relid, &columns);
	foreach(cell, groups)
	{
		group = lfirst(cell);
		if (bms_equal(group->columns, columns))
		{
			group->clauses = lappend(group->clauses, info);
			return groups;
		}
	}
	group = palloc(sizeof(ClauseGroup));
	*group = (ClauseGroup){columns, list_make1(info)};
	return lappend(groups, group);
}

/* At worst, the rows that meet the most selective group meet all the others too. */
static double
table_factor(PlannerInfo *root, const RelOptInfo *table)
{
	List *groups = NIL;
	Selectivity least = 1;
	ListCell *cell;

	foreach(cell, table->baserestrictinfo)
		groups = add_to_group(groups, table, lfirst(cell));
	if (list_length(groups) < 2)
		return 1;

	foreach(cell, groups)
	{
		Selectivity selectivity = clauselist_selectivity(
			root, ((ClauseGroup *) lfirst(cell))->clauses, 0, JOIN_INNER, NULL);

		least = Min(least, selectivity);
	}
	return Max(table->tuples * least / Max(table->rows, 1), 1);
}

double
join_correlation_factor(PlannerInfo *root, const RelOptInfo *rel)
{
	double *known = join_level(root)->correlation_factors;
	double factor = 1;

	/* From PostgreSQL 16, the set has outer joins too, which are no relations. */
	for (int i = -1; (i = bms_next_member(rel->relids, i)) >= 0;)
	{
		const RelOptInfo *table = root->simple_rel_array[i];

		if (table == NULL || list_length(table->baserestrictinfo) < 2)
			continue;
		if (known[i] == 0)
			known[i] = table_factor(root, table);
		factor = Max(factor, known[i]);
	}
	return factor;
}
