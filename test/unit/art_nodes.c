/*
 * art_nodes.c
 *	  What the oracle cannot see in the radix tree: its vector search, the kinds
 *	  and sizes of its nodes, and the faults that inspect() must report.
 */
#include "support/fixture.h"
#include "support/test_pool.h"
#include "tree/art/node.h"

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
test_search(const TreeKind *kind, uint64_t seed)
{
	/* Neighbours, repeats and both signs are where word tricks go wrong. */
	static const uint8_t awkward[] = {0x00, 0x01, 0x02, 0x7f, 0x80, 0x81, 0xfe, 0xff};
	Random random = random_start(seed, 0);

	for (int round = 0; round < 2000; round++)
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
		}
	}
}

/* What a node becomes once it is down to so many children. */
static ArtKind
shrunken_kind(ArtKind kind, uint32_t count)
{
	if (count <= 1)
		return count == 1 ? ART_INLINE_LEAF : ART_NONE;
	if (kind > ART_NODE4 && count <= art_capacity(kind - 1) * 3 / 4)
		return art_kind_for(count);
	return kind;
}

static void
grow_and_shrink(Fixture *fixture)
{
	size_t empty = fixture_settle(fixture);

	for (uint32_t count = 1; count <= ART_FANOUT; count++)
	{
		change(fixture, WRITE_INSERT, &(uint8_t){count * 37}, 1);
		CHECK_EQUAL(art_kind(*root_slot(fixture)),
					count == 1 ? ART_INLINE_LEAF : art_kind_for(count));
	}
	for (uint32_t count = ART_FANOUT; count-- > 0;)
	{
		ArtKind before = art_kind(*root_slot(fixture));

		change(fixture, WRITE_REMOVE, &(uint8_t){count * 101}, 1);
		CHECK_EQUAL(art_kind(*root_slot(fixture)), shrunken_kind(before, count));
	}
	CHECK_EQUAL(fixture_settle(fixture), empty);
}

static void
test_kinds(const TreeKind *kind, uint64_t seed)
{
	on_both_protocols(grow_and_shrink);
}

/* With no memory to collapse them, a comb's nodes become one long chain. */
static void
empty_a_chain(Fixture *fixture)
{
	uint8_t entry[600] = {0};
	size_t empty = fixture_settle(fixture);

	change(fixture, WRITE_INSERT, entry, sizeof(entry));
	for (int pass = 0; pass < 2; pass++)
	{
		for (uint32_t at = 0; at < sizeof(entry); at++)
		{
			entry[at] = 1;
			change(fixture, pass == 0 ? WRITE_INSERT : WRITE_REMOVE, entry, at + 1);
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

/* The least significant byte of a field. */
#define LOW_BYTE(field) \
	((uint8_t *) &(field) + \
	 (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof(field) - 1 : 0))

static void
plant_faults(Fixture *fixture)
{
	ArtRef *slot;
	ArtNode *node;
	ArtLeaf *leaf;

	change(fixture, WRITE_INSERT, "a", 1);
	change(fixture, WRITE_INSERT, "bxyz0", 5);
	change(fixture, WRITE_INSERT, "bxyz1 and a long tail", 21);
	slot = art_find_slot(*root_slot(fixture), 'b');
	node = art_node(*slot);
	leaf = art_leaf(art_find_child(*slot, '1'));

	expect_fault(fixture, LOW_BYTE(node->count), 3, "miscounts");
	expect_fault(fixture, &node->used, 0x40, "more slots");
	expect_fault(fixture, &node->kind, 7, "kind");
	expect_fault(fixture, LOW_BYTE(node->level), 4, "level");
	expect_fault(fixture, LOW_BYTE(node->prefix_length), 2, "does not span");
	expect_fault(fixture, LOW_BYTE(node->version.bits), VERSION_OBSOLETE, "obsolete");
	expect_fault(fixture, LOW_BYTE(*art_linear_keys(node)), 1, "pair off");
	expect_fault(fixture, LOW_BYTE(*slot), ART_REF_PREFIXED, "disagree");
	expect_fault(fixture, LOW_BYTE(leaf->stored), 16, "rest of its entry");
	expect_fault(fixture, LOW_BYTE(*art_linear_children(node)), 0x80, "too long");
}

static void
test_faults(const TreeKind *kind, uint64_t seed)
{
	on_both_protocols(plant_faults);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"art-search", test_search, 1, NO_TREE},
		{"art-kinds", test_kinds, 1, NO_TREE},
		{"art-chain", test_chain, 1, NO_TREE},
		{"art-faults", test_faults, 1, NO_TREE},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
