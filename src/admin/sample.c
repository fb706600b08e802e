/*
 * sample.c
 *	  The memory that a btree index would take as one of ours.
 *
 * A radix tree's size depends on how closely its keys lie, which a sample of
 * scattered rows would hide.  So the sample is runs of neighbouring leaf pages.
 * The runs are encoded and loaded into real trees, in an arena of our own, to
 * find the bytes that an entry takes.  The number of entries comes from a
 * second, wider sample of single pages.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "commands/defrem.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "admin/sample.h"
#include "compat.h"
#include "ddl/run_as_owner.h"
#include "key/key.h"
#include "key/points.h"
#include "memory/arena.h"
#include "store/page.h"

/* An index of no more pages than this is read whole. */
#define SAMPLES 1024
#define RUNS 32
#define RUN_PAGES (SAMPLES / RUNS)

/* The runs are loaded in parts of at most this size, which bounds our memory. */
#define PART_ENTRIES 65536
#define PART_BYTES ((Size) 4 * 1024 * 1024)
#define ARENA_SIZE ((Size) 256 * 1024 * 1024)

const char *const sample_methods[SAMPLE_METHODS] = {"art", "olc_btree"};
static const TreeOps *const trees[SAMPLE_METHODS] = {&art_rowex_ops, &olc_btree_ops};

struct Sampler
{
	MemoryContextCallback destroy;
	Relation index;
	KeySchema *schema;
	BufferAccessStrategy strategy;
	Arena *arena;
	PGAlignedBlock page;
	KeyEntry entry;

	double total; /* entries in the whole index */

	/* The part being gathered. */
	TreeKey entries[PART_ENTRIES];
	uint32 nentries;
	uint8 bytes[PART_BYTES];
	Size nbytes;

	/* Over the parts already loaded. */
	double loaded;
	double live[SAMPLE_METHODS];
	Size slack[SAMPLE_METHODS]; /* the most that a pool held unused */
};

static void
report_no_memory(void)
{
	ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
					errdetail("Failed while building a sample tree.")));
}

static void
load_tree(Sampler *sample, int method)
{
	const TreeOps *ops = trees[method];
	Pool *pool = pool_create(sample->arena);
	Tree *tree = pool != NULL ? ops->create(pool) : NULL;
	TreeBuilder *builder = tree != NULL ? ops->build_begin(tree) : NULL;
	bool failed = false;

	if (builder == NULL)
		report_no_memory();
	tree_leave_room(ops, builder, STORE_DEFAULT_FILLFACTOR);
	for (uint32 i = 0; i < sample->nentries && !failed; i++)
		failed = ops->build_add(builder, sample->entries[i].bytes,
								sample->entries[i].length) == TREE_NO_MEMORY;
	if (ops->build_finish(builder) == TREE_NO_MEMORY || failed)
		report_no_memory();

	sample->live[method] += (double) pool_live(pool);
	sample->slack[method] = Max(sample->slack[method], pool_held(pool) - pool_live(pool));
	pool_destroy(pool);
}

static void
load_part(Sampler *sample)
{
	/* The btree's order may be a collation's, and ours is that of the bytes. */
	sample->nentries = key_sort_points(sample->entries, sample->nentries);
	for (int method = 0; method < SAMPLE_METHODS; method++)
		load_tree(sample, method);
	sample->loaded += sample->nentries;
	sample->nentries = 0;
	sample->nbytes = 0;
}

/* An item stands for a row, or for the several of its posting list. */
static int
count_rows(IndexTuple item)
{
	return BTreeTupleIsPosting(item) ? BTreeTupleGetNPosting(item) : 1;
}

static void
gather_item(Sampler *sample, IndexTuple item)
{
	KeyEntry *entry = &sample->entry;
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	ItemPointer tids =
		BTreeTupleIsPosting(item) ? BTreeTupleGetPosting(item) : &item->t_tid;

	index_deform_tuple(item, RelationGetDescr(sample->index), values, isnull);

	/* It may be a dead row's.  A live one is for convert_check_rows() to find. */
	if (!key_entry_fits(sample->schema, values, isnull, entry))
		return;

	for (int i = 0; i < count_rows(item); i++)
	{
		uint8 *copy;

		if (sample->nentries == PART_ENTRIES ||
			sample->nbytes + entry->length > PART_BYTES)
			load_part(sample);
		copy = memcpy(sample->bytes + sample->nbytes, entry->bytes, entry->length);
		entry_write_tid(copy + entry->key_length, &tids[i]);
		sample->entries[sample->nentries++] = (TreeKey){copy, entry->length};
		sample->nbytes += entry->length;
	}
}

/*
 * Copy a page, so that no lock is held while it is encoded.  NULL unless it is
 * a leaf, which a right link need not lead to by the time that we follow it.
 */
static BTPageOpaque
read_leaf(Sampler *sample, BlockNumber block)
{
	Page page = sample->page.data;
	Buffer buffer;
	BTPageOpaque opaque;

	CHECK_FOR_INTERRUPTS();
	buffer = ReadBufferExtended(sample->index, MAIN_FORKNUM, block, RBM_NORMAL,
								sample->strategy);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	memcpy(page, BufferGetPage(buffer), BLCKSZ);
	UnlockReleaseBuffer(buffer);

	if (PageIsNew(page) || PageGetSpecialSize(page) != MAXALIGN(sizeof(BTPageOpaqueData)))
		return NULL;
	opaque = BTPageGetOpaque(page);
	return P_ISLEAF(opaque) && !P_ISDELETED(opaque) ? opaque : NULL;
}

/* Count the rows of the leaf last read, and gather them if asked. */
static int
visit_leaf(Sampler *sample, BTPageOpaque opaque, bool gather)
{
	Page page = sample->page.data;
	OffsetNumber last = PageGetMaxOffsetNumber(page);
	int rows = 0;

	for (OffsetNumber at = P_FIRSTDATAKEY(opaque); at <= last; at++)
	{
		ItemId id = PageGetItemId(page, at);
		IndexTuple item = (IndexTuple) PageGetItem(page, id);

		if (ItemIdIsDead(id))
			continue;
		rows += count_rows(item);
		if (gather)
			gather_item(sample, item);
	}
	return rows;
}

static void
gather_run(Sampler *sample, BlockNumber block, BlockNumber npages)
{
	for (; npages > 0 && block != P_NONE; npages--)
	{
		BTPageOpaque opaque = read_leaf(sample, block);

		if (opaque == NULL)
			break;
		visit_leaf(sample, opaque, true);
		block = opaque->btpo_next;
	}
}

static void
take_sample(Sampler *sample)
{
	/* All but the metapage, which is block 0. */
	uint64 npages = Max(RelationGetNumberOfBlocks(sample->index), 1) - 1;
	int nsamples = (int) Min(npages, SAMPLES);
	BlockNumber leaves[SAMPLES];
	BlockNumber leftmost = P_NONE;
	int nleaves = 0;
	double rows = 0;

	/* One from each stretch of the file, at no fixed stride that data could share. */
	for (int i = 0; i < nsamples; i++)
	{
		uint64 first = npages * i / nsamples;
		uint64 width = npages * (i + 1) / nsamples - first;
		BlockNumber block = (BlockNumber) (1 + first + murmurhash32(i) % width);
		BTPageOpaque opaque = read_leaf(sample, block);

		if (opaque == NULL)
			continue;
		if (P_LEFTMOST(opaque))
			leftmost = block;
		leaves[nleaves++] = block;
		rows += visit_leaf(sample, opaque, false);
	}

	if (npages <= SAMPLES || nleaves == 0)
		gather_run(sample, leftmost, (BlockNumber) npages);
	else
	{
		int nruns = Min(nleaves, RUNS);

		for (int i = 0; i < nruns; i++)
			gather_run(sample, leaves[(2 * i + 1) * nleaves / (2 * nruns)], RUN_PAGES);
	}
	load_part(sample);
	sample->total = nsamples == 0 ? 0 : rows * (double) npages / nsamples;
}

static void
destroy_arena(void *arena)
{
	arena_destroy(arena);
}

Sampler *
sampler_create(void)
{
	Sampler *sample = palloc(sizeof(Sampler));

	sample->strategy = GetAccessStrategy(BAS_BULKREAD);
	sample->arena = arena_create(ARENA_SIZE, ARENA_SIZE, false);
	if (sample->arena == NULL)
		report_no_memory();
	sample->destroy = (MemoryContextCallback){destroy_arena, sample->arena, NULL};
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &sample->destroy);
	return sample;
}

Estimate
sampler_estimate(Sampler *sample, Relation index)
{
	/* An opclass's key function is a user's code. */
	SavedUser saved = run_as_owner_begin(index);
	Estimate estimate;

	sample->index = index;
	sample->schema = key_schema_create(index, get_index_am_oid(sample_methods[0], false),
									   KEY_FORMAT_NEWEST);
	sample->nentries = 0;
	sample->nbytes = 0;
	sample->loaded = 0;
	memset(sample->live, 0, sizeof(sample->live));
	memset(sample->slack, 0, sizeof(sample->slack));
	take_sample(sample);
	run_as_owner_end(saved);

	estimate.entries = sample->total;
	for (int method = 0; method < SAMPLE_METHODS; method++)
		estimate.bytes[method] =
			sample->live[method] *
				(sample->loaded > 0 ? sample->total / sample->loaded : 1) +
			(double) sample->slack[method];
	return estimate;
}
