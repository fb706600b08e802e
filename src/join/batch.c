/*
 * batch.c
 *	  A batch of a join's outer rows, and the probes that they make.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "join/batch.h"
#include "key/prefix.h"

/*
 * A batch ends early once its values take this much, or its rows make this many probes.
 */
#define MAX_BYTES (256 * 1024)
#define MAX_PROBES 4096

static void
init_key(JoinBatch *batch, int number)
{
	Expr *value = join_plan_key(batch->plan, number);
	Oid inner_type;

	op_input_types(list_nth_node(OpExpr, batch->plan->key_clauses, number)->opno,
				   &inner_type, &batch->key_types[number]);
	while (IsA(value, RelabelType))
		value = ((RelabelType *) value)->arg;

	if (IsA(value, Var))
		batch->keys[number] = (JoinKey){((Var *) value)->varattno - 1, NULL};
	else
	{
		batch->keys[number] = (JoinKey){-1, ExecInitExpr(value, &batch->node->ps)};
		batch->has_expressions = true;
	}
}

void
join_batch_init(JoinBatch *batch, const JoinPlan *plan, ScanState *node, int flags)
{
	EState *estate = node->ps.state;
	int nleaves = list_length(plan->leaves);

	batch->plan = plan;
	batch->node = node;
	batch->context = AllocSetContextCreate(CurrentMemoryContext, "art_index join batch",
										   ALLOCSET_DEFAULT_SIZES);
	batch->nkeys = list_length(plan->key_clauses);
	for (int i = 0; i < batch->nkeys; i++)
		init_key(batch, i);
	batch->has_expressions |= plan->varying_bounds != NIL;

	batch->route =
		plan->parents != NIL ? join_route_create(plan, 0, estate, flags) : NULL;
	batch->tables = palloc(sizeof(JoinTable) * nleaves);
	for (int i = 0; i < nleaves; i++)
		batch->tables[i] = join_table_open(plan, i, estate, flags);
	batch->routed = palloc0(sizeof(int) * nleaves);
	batch->leaves = palloc0(sizeof(JoinLeaf *) * nleaves);
	batch->width = ExecGetResultType(outerPlanState(node))->natts;
	batch->number = 1;
	if (plan->caching != CACHE_NO_KEYS)
		batch->cache = join_cache_create(
			plan->caching, node->ss_ScanTupleSlot->tts_tupleDescriptor, batch->width);
	batch->values = palloc(sizeof(Datum) * batch->width * PROBE_MAX_KEYS);
	batch->isnull = palloc(sizeof(bool) * batch->width * PROBE_MAX_KEYS);
	batch->probes =
		palloc(sizeof(JoinProbe) * (Min(nleaves * PROBE_MAX_KEYS, MAX_PROBES) + nleaves));
}

void
join_batch_free(JoinBatch *batch)
{
	for (int i = 0; i < list_length(batch->plan->leaves); i++)
	{
		if (batch->leaves[i] != NULL)
			join_leaf_end(batch->leaves[i]);
		join_table_close(batch->tables[i]);
	}
}

static void
clear(JoinBatch *batch)
{
	ListCell *cell;

	foreach(cell, batch->active)
		probe_reset(&((JoinLeaf *) lfirst(cell))->probe);
	batch->active = NIL;
	batch->number += batch->nrows > 0;
	batch->nrows = batch->nprobes = 0;
	MemoryContextReset(batch->context);
}

void
join_batch_rewind(JoinBatch *batch)
{
	clear(batch);
	for (int i = 0;
		 batch->plan->fixed_bounds != NIL && i < list_length(batch->plan->leaves); i++)
	{
		if (batch->leaves[i] != NULL)
			join_bounds_rewind(batch->leaves[i]->bounds);
	}
	batch->rows_read = 0;
	batch->exhausted = false;
}

/* Copy the row into the batch.  Returns the bytes that it takes outside the arrays. */
static Size
store_row(JoinBatch *batch, TupleTableSlot *row)
{
	Datum *values = batch->values + batch->nrows * batch->width;
	bool *isnull = batch->isnull + batch->nrows * batch->width;
	Size bytes = 0;

	slot_getallattrs(row);
	for (int i = 0; i < batch->width; i++)
	{
		Form_pg_attribute column = TupleDescAttr(row->tts_tupleDescriptor, i);

		values[i] = row->tts_values[i];
		isnull[i] = row->tts_isnull[i];
		if (column->attbyval || isnull[i])
			continue;
		values[i] = datumCopy(values[i], false, column->attlen);
		bytes += datumGetSize(values[i], false, column->attlen);
	}
	return bytes;
}

/*
 * The newest row's values for the key clauses.  False if one is null, and matches none.
 */
static bool
compute_keys(JoinBatch *batch, Datum *keys)
{
	ExprContext *context = batch->node->ps.ps_ExprContext;
	int start = batch->nrows * batch->width;
	bool any_null = false;

	if (batch->has_expressions)
	{
		join_batch_load_row(batch, batch->nrows, context->ecxt_scantuple);
		ExecStoreVirtualTuple(context->ecxt_scantuple);
	}
	for (int i = 0; i < batch->nkeys; i++)
	{
		const JoinKey *key = &batch->keys[i];
		bool isnull;

		if (key->expression != NULL)
			keys[i] = ExecEvalExpr(key->expression, context, &isnull);
		else
		{
			keys[i] = batch->values[start + key->column];
			isnull = batch->isnull[start + key->column];
		}
		any_null |= isnull;
	}
	return !any_null;
}

/* Set *key to what a leaf's entries must begin with.  False if nothing can match. */
static inline bool
form_key(JoinBatch *batch, int number, const Datum *values, uint8 *bytes, TreeKey *key)
{
	JoinLeaf *leaf = batch->leaves[number];

	if (unlikely(leaf == NULL))
		leaf = batch->leaves[number] =
			join_leaf_begin(batch->plan, number, batch->tables[number], &batch->node->ps);
	*key = (TreeKey){bytes, key_form_prefix(leaf->probe.pos.state->schema, batch->nkeys,
											batch->key_types, values, bytes)};
	return key->length > 0;
}

static TreeBound
bound_under(JoinBatch *batch, TreeKey key, const TreeBound *bound)
{
	uint8 *bytes = MemoryContextAlloc(batch->context, key.length + bound->length);

	memcpy(bytes, key.bytes, key.length);
	if (bound->length > 0)
		memcpy(bytes + key.length, bound->bytes, bound->length);
	return (TreeBound){bytes, key.length + bound->length, bound->after};
}

/* Returns the bytes that the probe takes, which are none if nothing can match. */
static inline Size
add_probe(JoinBatch *batch, JoinLeaf *leaf, TreeKey key)
{
	Size bytes = key.length;

	if (leaf->bounds != NULL)
	{
		TreeRange range;

		if (!join_bounds_find(leaf->bounds, batch->node->ps.ps_ExprContext, &range))
			return 0;
		range = (TreeRange){bound_under(batch, key, &range.low),
							bound_under(batch, key, &range.high)};
		leaf->probe.ranges[leaf->probe.nkeys] = range;
		bytes += range.low.length + range.high.length;
	}
	if (leaf->probe.nkeys == 0)
	{
		MemoryContext caller = MemoryContextSwitchTo(batch->context);

		batch->active = lappend(batch->active, leaf);
		MemoryContextSwitchTo(caller);
	}
	key.bytes =
		memcpy(MemoryContextAlloc(batch->context, key.length), key.bytes, key.length);
	batch->probes[batch->nprobes++] = (JoinProbe){leaf, probe_add(&leaf->probe, key)};
	return bytes;
}

/*
 * Give a row its key's entry, if any.  Returns whether the row needs no probes of its
 * own.
 */
static inline bool
use_cache(JoinBatch *batch, JoinRow *row, int leaf, TreeKey key)
{
	JoinCacheEntry *entry = row->cached = join_cache_find(batch->cache, leaf, key);

	if (entry == NULL ||
		(entry->state != CACHED_ALL && entry->batch_number != batch->number))
		return false;
	row->probes = entry->probes;
	return true;
}

/* Returns the bytes that the row's probes take. */
static Size
add_probes(JoinBatch *batch, JoinRow *row, const Datum *values)
{
	uint8 buffer[TREE_MAX_ENTRY + TREE_BATCH_SLACK];
	int count = batch->route != NULL
					? join_route_find(batch->route, values, batch->routed, 0)
					: 1;
	bool is_first = true;
	Size bytes = 0;

	for (int i = 0; i < count; i++)
	{
		int leaf = batch->routed[i];
		TreeKey key;

		if (!form_key(batch, leaf, values, buffer, &key))
			continue;
		if (is_first && batch->cache != NULL && use_cache(batch, row, leaf, key))
			return 0;
		is_first = false;
		bytes += add_probe(batch, batch->leaves[leaf], key);
	}
	row->probes.end = batch->nprobes;
	if (row->cached != NULL)
	{
		row->cached->batch_number = batch->number;
		row->cached->probes = row->probes;
	}
	return bytes;
}

/* Take in an outer row.  Returns the bytes that it and its probes take. */
static Size
add_row(JoinBatch *batch, TupleTableSlot *slot)
{
	ExprContext *context = batch->node->ps.ps_ExprContext;
	MemoryContext caller = MemoryContextSwitchTo(batch->context);
	Size bytes = store_row(batch, slot);
	JoinRow *row = &batch->rows[batch->nrows];
	Datum keys[INDEX_MAX_KEYS];

	ResetExprContext(context);
	MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	*row = (JoinRow){NULL, {batch->nprobes, batch->nprobes}};
	if (compute_keys(batch, keys))
		bytes += add_probes(batch, row, keys);
	MemoryContextSwitchTo(caller);
	batch->nrows++;
	return bytes;
}

bool
join_batch_read(JoinBatch *batch, int wanted)
{
	Size bytes = 0;

	clear(batch);
	if (batch->cache != NULL)
		join_cache_make_room(batch->cache);
	batch->wanted = wanted;
	while (!batch->exhausted && batch->nrows < wanted && bytes < MAX_BYTES &&
		   batch->nprobes < MAX_PROBES)
	{
		TupleTableSlot *row = ExecProcNode(outerPlanState(batch->node));

		if (TupIsNull(row))
			batch->exhausted = true;
		else
			bytes += add_row(batch, row);
	}
	batch->rows_read += batch->nrows;
	return batch->nrows > 0;
}
