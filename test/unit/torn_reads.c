/*
 * torn_reads.c
 *	  Optimistic readers, given arbitrary bytes.
 *
 * Between noting a node's version and validating it, a reader may see anything
 * in the fields that writers change.  Here sync_hook() plays the worst writer
 * there could be.  While a call reads one chosen node, it scribbles over those
 * fields; when the call next looks at the version, it puts them back and
 * advances the version, as if it had held the lock meanwhile.
 *
 * The call must end, touch nothing outside the node (AddressSanitizer watches),
 * and give the right answer.  There is one thread, so a seed repeats exactly.
 *
 * Nobody validates a bucket of the radix tree, or anything under ROWEX.  Those stay
 * torn to the end of a read, whose answer is then not judged.
 */
#include <stdlib.h>

#include "support/model.h"
#include "support/test_pool.h"
#include "tree/art/node.h"
#include "tree/olc_btree/internal.h"
#include "tree/olc_btree/sequence.h"

#define CALLS 400

/* A seed takes a few hundredths of this. */
#define CPU_SECONDS 5

/* More than any restart limit, so that some calls end by taking locks. */
#define MOST_TEARS 40

/* No node of the radix tree has slots beyond this. */
#define ART_SLOTS_END (sizeof(ArtRangeNode) + ART_FANOUT * sizeof(ArtRef))

/* The node that is being torn.  In both trees it begins with its version. */
typedef struct Victim
{
	VersionWord *version; /* NULL if there is none */
	bool is_bucket;		  /* then that word is its set of entries */
	uint32_t start;		  /* of the bytes that writers change */
	uint32_t end;
	uint32_t spared[2]
				   [2]; /* where stretches among them that never change start and end */
} Victim;

static struct
{
	Victim victim;
	Random random;
	uint32_t odds; /* against a scribble before each read of the victim */
	uint32_t tears_left;
	uint32_t tears; /* in this seed */
	bool torn;
	uint8_t whole[NODE_SIZE > ART_SLOTS_END ? NODE_SIZE : ART_SLOTS_END];
} vandal;

static void
fill_arbitrarily(uint8_t *bytes, uint32_t length, Random *random)
{
	static const uint8_t extremes[] = {0x00, 0x01, 0x7f, 0x80, 0xf0, 0xff};

	if (random_one_in(random, 3))
	{
		memset(bytes, extremes[random_below(random, lengthof(extremes))], length);
		return;
	}
	for (uint32_t at = 0; at < length; at += sizeof(uint64_t))
	{
		uint64_t word = random_next(random);

		memcpy(bytes + at, &word, lesser(length - at, sizeof(word)));
	}
}

/*
 * Overwrite one stretch of the victim: often the very bytes that are about to be
 * read, at "offset".  A reader gets furthest astray when most of a node is sound.
 */
static void
scribble(uintptr_t offset)
{
	const Victim *victim = &vandal.victim;
	Random *random = &vandal.random;
	uint8_t *node = (uint8_t *) victim->version;
	uint32_t size = victim->end - victim->start;
	uint32_t from = victim->start + random_below(random, size);
	uint32_t length = 1 + random_below(random, 2 * size >> random_below(random, 8));

	if (offset - victim->start < size && random_one_in(random, 2))
	{
		from = (uint32_t) offset;
		length = 1U << random_below(random, 4);
	}
	if (!vandal.torn)
	{
		memcpy(vandal.whole, node, victim->end);
		vandal.torn = true;
		vandal.tears_left--;
		vandal.tears++;
	}
	fill_arbitrarily(node + from, lesser(length, victim->end - from), random);
	for (size_t i = 0; i < lengthof(victim->spared); i++)
		memcpy(node + victim->spared[i][0], vandal.whole + victim->spared[i][0],
			   victim->spared[i][1] - victim->spared[i][0]);
}

static void
mend(void)
{
	if (!vandal.torn)
		return;
	memcpy(vandal.victim.version, vandal.whole, vandal.victim.end);
	if (!vandal.victim.is_bucket)
		vandal.victim.version->bits += 2 * VERSION_LOCKED;
	vandal.torn = false;
}

void
sync_hook(SyncEvent event, const volatile void *address)
{
	const Victim *victim = &vandal.victim;
	uintptr_t offset = (uintptr_t) address - (uintptr_t) victim->version;

	if (victim->version == NULL)
		return;
	if (offset == 0 && !victim->is_bucket)
	{
		mend();
		return;
	}

	/* No writer could get at a node that the call has locked or unlinked. */
	if ((!victim->is_bucket &&
		 (victim->version->bits & (VERSION_LOCKED | VERSION_OBSOLETE)) != 0) ||
		(!vandal.torn && vandal.tears_left == 0))
		return;
	if (random_one_in(&vandal.random, vandal.odds * (offset < victim->end ? 1 : 8)))
		scribble(offset);
}

/* A node on the way to an entry: often the leaf or its parent. */
static Victim
choose_btree_victim(Tree *tree, TreeKey entry, Random *random)
{
	BtreeSearchKey sought = search_key_make(entry.bytes, entry.length, ORDER_EQUAL);
	uint32_t above;
	BtreePath path;

	path_init(&path);
	(void) btree_path_find(&path, btree_root(tree), &sought);
	above = random_below(random,
						 random_one_in(random, 4) ? path.length : lesser(path.length, 2));
	return (Victim){.version = &path.steps[path.length - 1 - above].node->version,
					.start = sizeof(VersionWord),
					.end = NODE_SIZE};
}

/* A bucket's set of entries, heads, offsets and ranks. */
static Victim
bucket_victim(ArtBucket *bucket)
{
	uint32_t room = sizeof(ArtBucket) + art_heads_size(bucket->capacity);

	return (Victim){
		.version = (VersionWord *) bucket,
		.is_bucket = true,
		.end = art_bucket_rank(bucket, bucket->capacity) - (uint8_t *) bucket,
		.spared = {
			{offsetof(ArtBucket, level), offsetof(ArtBucket, used)},
			{room, room + (bucket->width == ART_WIDTH_VARIES ? sizeof(uint16_t) : 0)}}};
}

/*
 * A ROWEX reader validates nothing, and relies on each slot being one atomic word,
 * so its slots are left alone.
 */
static Victim
node_victim(const Tree *tree, ArtNode *node)
{
	uint32_t slots = node->kind == ART_NODE256	? offsetof(ArtNode256, children)
					 : node->kind >= ART_NODE48 ? offsetof(ArtIndexedNode, children)
					 : node->kind == ART_NODE16 ? offsetof(ArtNode16, children)
					 : node->kind == ART_NODE4	? offsetof(ArtNode4, children)
												: offsetof(ArtRangeNode, children);

	return (Victim){.version = &node->version,
					.start = offsetof(ArtNode, count),
					.end = tree->ops == &art_rowex_ops ? slots : art_slots_end(node),
					.spared = {{offsetof(ArtNode, kind),
								node->kind == ART_RANGE ? slots : sizeof(ArtNode)}}};
}

/* Any node on the way to an entry, or the bucket at the end. */
static Victim
choose_art_victim(Tree *tree, TreeKey entry, Random *random)
{
	ArtRef ref = ((ArtTree *) tree)->root;
	ArtNode *node = NULL;
	uint32_t depth = 0;

	for (uint32_t passed = 1;
		 art_is_node(ref) && art_pass_prefix(ref, entry.bytes, entry.length, &depth);
		 passed++)
	{
		ArtKind kind = art_kind(ref);

		if (random_one_in(random, passed))
			node = art_node(ref);
		ref = art_find_child(ref, entry.bytes[depth]);
		depth = art_child_depth(kind, depth);
	}
	if (art_kind(ref) == ART_BUCKET &&
		(node == NULL || random_one_in(random, tree->ops == &art_rowex_ops ? 2 : 6)))
		return bucket_victim(art_bucket(ref));
	return node != NULL ? node_victim(tree, node) : (Victim){0};
}

/* Choose a victim for a call at an entry: on its path, or where a scan or merge goes. */
static void
begin_tearing(Model *model, uint32_t index)
{
	Random *random = &vandal.random;
	Tree *tree = model->fixture.tree;
	TreeKey entry;

	if (random_one_in(random, 3))
	{
		uint32_t reach = 1U << random_below(random, 9);

		index += random_below(random, 2 * reach + 1);
		index = lesser(greater(index, reach) - reach, model->size - 1);
	}
	entry = model->fixture.universe.entries[index];
	vandal.odds = 1U << random_below(random, 5);
	vandal.tears_left = random_one_in(random, 4) ? MOST_TEARS : 2;
	vandal.victim = tree->ops == &olc_btree_ops ? choose_btree_victim(tree, entry, random)
												: choose_art_victim(tree, entry, random);
}

static void
end_tearing(void)
{
	mend();
	vandal.victim = (Victim){0};
}

/* Wrong key bytes lead a ROWEX reader to wrong children, so its answer is not judged. */
static void
read_unjudged(Model *model, uint32_t index)
{
	Random *random = &model->random;
	Read read = read_near(&model->fixture.universe, index, 1U << random_below(random, 9),
						  1 + random_below(random, 100), random);

	fixture_read(&model->fixture, 0, &read);
	CHECK(read.batch.count <= read.batch.limit);
	CHECK(read.batch.offsets[read.batch.count] <= read.batch.capacity);
	read_free(&read);
}

/* One step of an inspection, from an entry on.  It must raise no false alarm. */
static void
inspect_from(Model *model, uint32_t index)
{
	const Fixture *fixture = &model->fixture;
	TreeKey entry = fixture->universe.entries[index];
	TreeInspection inspection = {.resume_length = entry.length};

	memcpy(inspection.resume, entry.bytes, entry.length);
	epoch_enter(&fixture->epochs->slots[0]);
	(void) fixture->ops->inspect(fixture->tree, &inspection);
	epoch_exit(&fixture->epochs->slots[0]);
	if (inspection.fault != NULL)
		FAIL("inspection found: %s", inspection.fault);
}

/* A batch may take several calls.  None may free the victim while it is being torn. */
static void
change_many(Model *model, uint32_t index, TreeChange change)
{
	EpochSlot *bystander = &model->fixture.epochs->slots[1];

	epoch_enter(bystander);
	CHECK(model_try_change_many(model, index, change));
	epoch_exit(bystander);
}

static void
make_call(Model *model, uint32_t index, bool draining)
{
	Random *random = &model->random;
	uint32_t lot = random_below(random, 40);

	if (model->fixture.ops == &art_rowex_ops || vandal.victim.is_bucket)
		read_unjudged(model, index);
	else if (lot == 0)
		inspect_from(model, index);
	else if (lot < 4)
	{
		pool_begin_compaction(model->fixture.pool);
		model_relocate(model, index);
		pool_end_compaction(model->fixture.pool);
	}
	else if (lot < 6)
		change_many(model, index, lot == 4 ? TREE_INSERT : TREE_REMOVE);
	else if (lot < 20)
		model_read_near(model, index);
	else if (draining != random_one_in(random, 4))
		model_remove(model, index);
	else
		model_insert(model, index);
}

/* Make calls all over a tree, and at its end, where the B+-tree appends. */
static void
tear_calls(Model *model, uint64_t seed)
{
	bool draining = random_one_in(&model->random, 2);

	tap_limit_cpu(CPU_SECONDS);
	vandal.random = random_start(seed, 4);
	vandal.tears = 0;
	for (uint32_t i = 0; i < CALLS; i++)
	{
		uint32_t index = random_below(&model->random, model->size);

		if (random_one_in(&model->random, 8))
			index = model->size - 1 - index % 4;
		begin_tearing(model, index);
		make_call(model, index, draining);
		end_tearing();
	}
	CHECK(vandal.tears >= CALLS / 10);
	model_close(model);
}

/* A full tree, or one thinned until its nodes are ready to merge or shrink. */
static void
test_torn_nodes(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 2000, seed);

	CHECK_EQUAL(model_build(&model, 90), TREE_OK);
	for (uint32_t i = seed % 2 == 0 ? 0 : model.size; i > 0; i--)
		model_remove(&model, random_below(&model.random, model.size));
	tear_calls(&model, seed);
}

/* Put an inner node with no separator above all that the root holds. */
static void
heighten(Btree *tree)
{
	BtreeNode *root = tree->root;
	BtreeNode *child = pool_alloc(tree->base.pool, NODE_SIZE);
	BtreeSequence nothing = {.before = {root, 0, 0}, .after = {root, 0, 0}};

	CHECK(child != NULL && version_lock(&root->version));
	btree_node_init(child);
	btree_node_copy(child, root);
	btree_set_last_leaf(&tree->base, root, child);
	root->level++;
	CHECK(btree_sequence_plan(&nothing));
	btree_sequence_rewrite(&nothing, (BtreeLink){child, node_outline(child)}, root);
	version_unlock(&root->version);
}

/* The longest path that a B+-tree can have, ending in a leaf that may seem not to be. */
static void
test_tallest_btree(const TreeKind *kind, uint64_t seed)
{
	Model model = model_generate(kind, test_pool_create(), 300, seed);
	Btree *tree = (Btree *) model.fixture.tree;

	CHECK_EQUAL(model_build(&model, 90), TREE_OK);
	while (tree->root->level + 1 < BTREE_MAX_HEIGHT)
		heighten(tree);
	CHECK_EQUAL(model_verify(&model).height, BTREE_MAX_HEIGHT);
	tear_calls(&model, seed);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"torn-nodes", test_torn_nodes, 2 * SHAPE_COUNT, TRAIT_SHIPPED},
		{"torn-tallest", test_tallest_btree, 2, TRAIT_OLC_BTREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
