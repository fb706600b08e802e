/*
 * art_nodes.c
 *	  What the oracle cannot see in the radix tree: its vector search, the kinds
 *	  and sizes of its nodes, and the faults that inspect() must report.
 */
#include "support/fixture.h"
#include "support/test_pool.h"
#include "tree/art/pack.h"

typedef void (*ArtTest)(Fixture *fixture);

static void
on_both_protocols(ArtTest test)
{
	for (const TreeKind *kind = tree_list; kind->name != NULL; kind++)
	{
		Fixture fixture;

		if (kind->ops != &art_rowex_ops && kind->ops != &art_olc_ops)
			continue;
		fixture = fixture_open(kind, test_pool_create(), (Universe){0});
		test(&fixture);
		fixture_close(&fixture);
	}
}

static void
change(Fixture *fixture, Write write, const void *entry, uint32_t length)
{
	CHECK_EQUAL(fixture_write(fixture, 0, write, (TreeKey){entry, length}), TREE_OK);
}

static ArtRef *
root_slot(const Fixture *fixture)
{
	return &((ArtTree *) fixture->tree)->root;
}

static void
check_selections(const uint8_t *keys, uint8_t byte)
{
	uint64_t low = art_load(keys, 8);
	uint64_t high = art_load(keys + 8, 8);

	for (int below = 0; below < 2; below++)
	{
		uint32_t expected = 0;

		for (int i = 0; i < ART_SEARCH_WIDTH; i++)
			expected |= (uint32_t) (below ? keys[i] < byte : keys[i] == byte) << i;
		CHECK_EQUAL(art_select_vector(low, high, byte, below), expected);
		CHECK_EQUAL(art_select_portable(low, high, byte, below), expected);
	}
	CHECK_EQUAL(art_count_bits(low), __builtin_popcountll(low));
}

static void
test_search(const TreeKind *kind, uint64_t seed)
{
	/* Neighbours, repeats and both signs are where word tricks go wrong. */
	static const uint8_t awkward[] = {0x00, 0x01, 0x02, 0x7f, 0x80, 0x81, 0xfe, 0xff};
	Random random = random_start(seed, 0);

	for (int round = 0; round < 500; round++)
	{
		uint8_t keys[ART_SEARCH_WIDTH];

		for (int i = 0; i < ART_SEARCH_WIDTH; i++)
			keys[i] = round % 2 ? awkward[random_below(&random, lengthof(awkward))]
								: (uint8_t) random_below(&random, ART_FANOUT);
		for (int byte = 0; byte < ART_FANOUT; byte++)
		{
			const uint8_t *match = memchr(keys, byte, sizeof(keys));
			int64_t expected = match != NULL ? match - keys : ART_SEARCH_WIDTH;
			uint64_t low = art_load(keys, 8);
			uint64_t high = art_load(keys + 8, 8);

			CHECK_EQUAL(art_search_vector(low, high, byte), expected);
			CHECK_EQUAL(art_search_portable(low, high, byte), expected);
			check_selections(keys, (uint8_t) byte);
		}
	}
}

/* Entries that differ in their first byte, and then nearly fill a slot. */
static void
change_dense(Fixture *fixture, Write write, uint8_t byte)
{
	uint8_t entry[ART_INLINE_MAX] = {byte};

	change(fixture, write, entry, sizeof(entry));
}

/* The root of so many such entries, given the most that a bucket and a Node92 hold. */
static ArtKind
dense_kind(uint32_t count, uint32_t in_bucket, uint32_t in_node92)
{
	if (count <= 1)
		return count == 1 ? ART_INLINE_LEAF : ART_NONE;
	return count <= in_bucket	? ART_BUCKET
		   : count <= in_node92 ? ART_NODE92
								: ART_NODE256;
}

static void
grow_and_shrink(Fixture *fixture)
{
	size_t empty = fixture_settle(fixture);

	for (uint32_t count = 1; count <= ART_FANOUT; count++)
	{
		change_dense(fixture, WRITE_INSERT, count * 37);
		CHECK_EQUAL(art_kind(*root_slot(fixture)), dense_kind(count, 64, 92));
	}
	for (uint32_t count = ART_FANOUT; count-- > 0;)
	{
		change_dense(fixture, WRITE_REMOVE, count * 101);
		CHECK_EQUAL(art_kind(*root_slot(fixture)), dense_kind(count, 36, 69));
	}
	CHECK_EQUAL(fixture_settle(fixture), empty);
}

/* Make or remove a child of the root that is a node: its entries fit in no bucket. */
static void
change_subtree(Fixture *fixture, Write write, uint8_t byte)
{
	uint8_t entry[ART_BUCKET_BYTES] = {byte};

	for (; entry[1] < 2; entry[1]++)
		change(fixture, write, entry, sizeof(entry));
}

/* What a node of nodes becomes once it is down to so many children. */
static ArtKind
shrunken_kind(ArtKind kind, uint32_t count)
{
	if (kind > ART_NODE4 && count <= art_capacity(kind - 1) * 3 / 4)
		return art_kind_for(count);
	return kind;
}

static void
grow_and_shrink_above(Fixture *fixture)
{
	for (uint32_t count = 1; count <= ART_FANOUT; count++)
	{
		change_subtree(fixture, WRITE_INSERT, count * 37);
		CHECK_EQUAL(art_kind(*root_slot(fixture)),
					count <= 16 ? ART_RANGE : art_kind_for(count));
	}
	for (uint32_t count = ART_FANOUT - 1; count > 1; count--)
	{
		ArtKind before = art_kind(*root_slot(fixture));

		change_subtree(fixture, WRITE_REMOVE, count * 101);
		CHECK_EQUAL(art_kind(*root_slot(fixture)), shrunken_kind(before, count));
	}
}

/* The node after a dense one starts large, and the node after that one does not. */
static void
follow_dense_node(Fixture *fixture)
{
	static const uint32_t counts[] = {ART_FANOUT, 2, 2};
	static const ArtKind kinds[] = {ART_NODE256, ART_NODE256, ART_BUCKET};

	for (size_t high = 0; high < lengthof(counts); high++)
	{
		for (uint32_t low = 0; low < counts[high]; low++)
			change(fixture, WRITE_INSERT, (uint8_t[8]){high, (uint8_t) low}, 8);
	}
	for (size_t high = 0; high < lengthof(counts); high++)
		CHECK_EQUAL(art_kind(art_find_child(*root_slot(fixture), high)), kinds[high]);
}

static void
test_kinds(const TreeKind *kind, uint64_t seed)
{
	on_both_protocols(grow_and_shrink);
	on_both_protocols(grow_and_shrink_above);
	on_both_protocols(follow_dense_node);
}

/*
 * A scan may hold a bucket from a range node that has since been copied.  It would
 * see an entry twice if the bucket could take over an emptied neighbour's range.
 */
static void
test_ranges(const TreeKind *kind, uint64_t seed)
{
	Fixture fixture = fixture_open(kind, test_pool_create(), (Universe){0});
	const uint8_t beyond = ART_BUCKET_ENTRIES;
	ArtNode *before;

	for (uint8_t byte = 0; byte <= 2 * beyond; byte++)
		change(&fixture, WRITE_INSERT, &byte, 1);
	for (uint8_t byte = beyond; byte < 2 * beyond; byte++)
		change(&fixture, WRITE_REMOVE, &byte, 1);
	before = art_node(*root_slot(&fixture));
	pool_begin_compaction(fixture.pool);
	change(&fixture, WRITE_RELOCATE, &beyond, 1);
	pool_end_compaction(fixture.pool);

	CHECK(art_node(*root_slot(&fixture)) != before);
	CHECK(art_is_wide(art_find_child(*root_slot(&fixture), beyond - 1)));
	CHECK_EQUAL(art_kind(art_find_child(*root_slot(&fixture), beyond)), ART_NONE);
	fixture_close(&fixture);
}

/* A kind of key, and the bytes that an entry of it may take. */
typedef struct KeyShape
{
	uint32_t length;
	uint32_t values; /* how many there are, or 0 if each row has its own */
	bool serial;
	uint32_t built;
	uint32_t grown; /* by inserts, and again once every row has been replaced */
} KeyShape;

#define SHAPE_ROWS 10000
#define SHAPE_LONGEST 120

/* A row's entry, as an index makes it: a flag, the key and a TID. */
static TreeKey
row_entry(const KeyShape *shape, uint32_t row, uint8_t *entry)
{
	uint64_t value = shape->values > 0 ? random_mix(row) % shape->values : row;

	memset(entry, 1, 1 + shape->length);
	put_big_endian(entry + 1, shape->serial ? value : random_mix(value), 8);
	put_big_endian(entry + 1 + shape->length, (row / 60) << 16 | (row % 60 + 1), 6);
	return (TreeKey){entry, 1 + shape->length + 6};
}

static void
change_row(Fixture *fixture, Write write, const KeyShape *shape, uint32_t row)
{
	uint8_t bytes[SHAPE_LONGEST];

	CHECK_EQUAL(fixture_write(fixture, 0, write, row_entry(shape, row, bytes)), TREE_OK);
}

static void
expect_size(Fixture *fixture, const KeyShape *shape, uint32_t most, const char *how)
{
	CHECK_EQUAL(fixture_inspect(fixture, 0).entries, SHAPE_ROWS);
	if (fixture_settle(fixture) > (size_t) most * SHAPE_ROWS)
		FAIL("%s, keys of %u bytes and %u values take %zu bytes, not %u each", how,
			 shape->length, shape->values, fixture_settle(fixture), most);
}

static void
build_rows(Fixture *fixture, const KeyShape *shape)
{
	TreeBuilder *builder = fixture->ops->build_begin(fixture->tree);
	Universe rows = {0};
	uint8_t bytes[SHAPE_LONGEST];

	for (uint32_t row = 0; row < SHAPE_ROWS; row++)
		universe_add(&rows, bytes, row_entry(shape, row, bytes).length);
	universe_seal(&rows);
	for (const TreeKey *entry = rows.entries; entry < rows.entries + rows.count; entry++)
		CHECK_EQUAL(fixture->ops->build_add(builder, entry->bytes, entry->length),
					TREE_OK);
	CHECK_EQUAL(fixture->ops->build_finish(builder), TREE_OK);
	universe_free(&rows);
}

static void
test_sizes(const TreeKind *kind, uint64_t seed)
{
	static const KeyShape shapes[] = {
		{8, 0, true, 9, 9},			{8, 0, false, 16, 20}, {16, 0, false, 24, 30},
		{8, 10, true, 5, 6},		{110, 5, false, 5, 6}, {8, 1000, false, 12, 15},
		{110, 1000, false, 22, 27},
	};

	for (const KeyShape *shape = shapes; shape < shapes + lengthof(shapes); shape++)
	{
		Fixture fixture = fixture_open(kind, test_pool_create(), (Universe){0});

		build_rows(&fixture, shape);
		expect_size(&fixture, shape, shape->built, "built");
		fixture_close(&fixture);

		fixture = fixture_open(kind, test_pool_create(), (Universe){0});
		for (uint32_t row = 0; row < SHAPE_ROWS; row++)
			change_row(&fixture, WRITE_INSERT, shape, row);
		expect_size(&fixture, shape, shape->grown, "grown");
		for (uint32_t row = 0; row < SHAPE_ROWS; row++)
		{
			change_row(&fixture, WRITE_REMOVE, shape, row);
			change_row(&fixture, WRITE_INSERT, shape, SHAPE_ROWS + row);
		}
		expect_size(&fixture, shape, shape->grown, "churned");
		fixture_close(&fixture);
	}
}

/* With no memory to collapse them, a comb's nodes become one long chain. */
static void
empty_a_chain(Fixture *fixture)
{
	uint8_t entry[ART_BUCKET_BYTES + 600] = {0};
	size_t empty = fixture_settle(fixture);

	change(fixture, WRITE_INSERT, entry, sizeof(entry));
	for (int pass = 0; pass < 2; pass++)
	{
		for (uint32_t at = 0; at < 600; at++)
		{
			entry[at] = 1;
			change(fixture, pass == 0 ? WRITE_INSERT : WRITE_REMOVE, entry,
				   sizeof(entry));
			entry[at] = 0;
		}
		test_pool_fail_after(fixture->pool, 0, FOR_EVER);
	}
	CHECK(fixture_inspect(fixture, 0).height > EPOCH_RETIRES_PER_CALL);

	change(fixture, WRITE_REMOVE, entry, sizeof(entry));
	CHECK_EQUAL(fixture_settle(fixture), empty);
}

static void
test_chain(const TreeKind *kind, uint64_t seed)
{
	on_both_protocols(empty_a_chain);
}

/* Flip some bits of one byte, expect a fault that says so, and repair it. */
static void
expect_fault(Fixture *fixture, void *where, uint8_t bits, const char *words)
{
	static TreeInspection inspection;

	memset(&inspection, 0, sizeof(inspection));
	*(uint8_t *) where ^= bits;
	while (!fixture->ops->inspect(fixture->tree, &inspection))
		;
	*(uint8_t *) where ^= bits;
	if (inspection.fault == NULL || strstr(inspection.fault, words) == NULL)
		FAIL("expected a fault with \"%s\", but got: %s", words,
			 inspection.fault != NULL ? inspection.fault : "none");
	fixture_inspect(fixture, 0);
}

/* The least and the most significant bytes of a field. */
#define LOW_BYTE(field) \
	((uint8_t *) &(field) + \
	 (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof(field) - 1 : 0))
#define HIGH_BYTE(field) \
	((uint8_t *) &(field) + \
	 (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 0 : sizeof(field) - 1))

/* The root has shrunk to a Node4, of two range nodes and two leaves. */
static void
plant_node_faults(Fixture *fixture)
{
	ArtRef *slot = root_slot(fixture);
	ArtNode *node;
	ArtLeaf *leaf;

	for (uint8_t byte = 2; byte < 22; byte++)
		change_subtree(fixture, WRITE_INSERT, byte);
	for (uint8_t byte = 2; byte < 20; byte++)
		change_subtree(fixture, WRITE_REMOVE, byte);
	change(fixture, WRITE_INSERT, "a", 1);
	change(fixture, WRITE_INSERT, "b and a long tail", 17);
	node = art_node(*slot);
	leaf = art_leaf(art_find_child(*slot, 'b'));

	expect_fault(fixture, LOW_BYTE(node->count), 7, "miscounts");
	expect_fault(fixture, &node->used, 0x40, "more slots");
	expect_fault(fixture, &node->kind, 7, "kind");
	expect_fault(fixture, LOW_BYTE(node->level), 4, "does not span");
	expect_fault(fixture, LOW_BYTE(node->version.bits), VERSION_OBSOLETE, "obsolete");
	expect_fault(fixture, LOW_BYTE(*art_linear_keys(node)), 1, "pair off");
	expect_fault(fixture, HIGH_BYTE(*slot), 0x80, "disagree");
	expect_fault(fixture, LOW_BYTE(leaf->stored), 16, "rest of its entry");
	expect_fault(fixture, LOW_BYTE(*art_find_slot(*slot, 'a')), 0x80, "too long");
	expect_fault(fixture, LOW_BYTE(art_node(art_find_child(*slot, 20))->level), 1,
				 "level");
}

/* The root is a range node of two buckets.  The second has entries of two lengths. */
static void
plant_bucket_faults(Fixture *fixture)
{
	ArtRangeNode *node;
	ArtBucket *bucket;

	for (uint8_t byte = 0; byte < ART_BUCKET_ENTRIES + 4; byte++)
		change(fixture, WRITE_INSERT, (uint8_t[]){byte, 0},
			   1 + (byte > ART_BUCKET_ENTRIES));
	CHECK_EQUAL(art_kind(*root_slot(fixture)), ART_RANGE);
	node = (ArtRangeNode *) art_node(*root_slot(fixture));
	bucket = art_bucket(node->children[1]);

	expect_fault(fixture, LOW_BYTE(node->header.count), 1, "miscounts");
	expect_fault(fixture, &node->earlier[2], 1, "pair off");
	expect_fault(fixture, LOW_BYTE(node->starts[1]), 3, "outside its range");
	expect_fault(fixture, HIGH_BYTE(node->children[1]), 8, "prefix or size");
	expect_fault(fixture, HIGH_BYTE(bucket->level), 0x40, "level");
	expect_fault(fixture, LOW_BYTE(bucket->level), 1, "does not span");
	expect_fault(fixture, &bucket->used, 0x40, "more records");
	expect_fault(fixture, HIGH_BYTE(bucket->live), 1, "not among");
	expect_fault(fixture, &bucket->heads[0], 8, "out of order");
	expect_fault(fixture, art_bucket_rank(bucket, 3), 1, "out of order");
	expect_fault(fixture, HIGH_BYTE(art_bucket_rests(bucket).offsets[1]), 1,
				 "outside its bucket");
}

static void
test_faults(const TreeKind *kind, uint64_t seed)
{
	on_both_protocols(plant_node_faults);
	on_both_protocols(plant_bucket_faults);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"art-search", test_search, 1, NO_TREE},
		{"art-kinds", test_kinds, 1, NO_TREE},
		{"art-ranges", test_ranges, 1, TRAIT_READS_NEVER_WAIT},
		{"art-sizes", test_sizes, 1, TRAIT_READS_NEVER_WAIT},
		{"art-chain", test_chain, 1, NO_TREE},
		{"art-faults", test_faults, 1, NO_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
