/*
 * threads.c
 *	  Every concurrent tree under more threads than cores, for the sanitizers.
 */
#include <pthread.h>

#include "helper.h"
#include "pin.h"
#include "support/stress.h"
#include "support/test_pool.h"
#include "tree/art/node.h"

/* ThreadSanitizer is slow, but sees a race that did not quite happen. */
#ifdef SHARED_BYTEWISE
#define OPERATIONS 400
#else
#define OPERATIONS 1000
#endif

typedef struct StressThread
{
	pthread_t handle;
	Stress *stress;
	int worker;
} StressThread;

static void *
thread_main(void *argument)
{
	StressThread *thread = argument;

	pin_to_core(thread->worker);
	stress_work(thread->stress, thread->worker);
	return NULL;
}

static void
run_threads(const TreeKind *kind, uint64_t seed, uint32_t entries, uint32_t operations)
{
	Model model = model_generate(kind, test_pool_create(), entries, seed);
	Stress *stress = stress_start(
		&model, seed % SHAPE_COUNT == SHAPE_HUGE ? operations / 8 : operations);
	StressThread threads[STRESS_WORKERS];
	Helper helper;

	helper_start(&helper, kind, model.fixture.tree,
				 &model.fixture.epochs->slots[STRESS_WORKERS]);
	for (int i = 0; i < STRESS_WORKERS; i++)
	{
		threads[i] = (StressThread){.stress = stress, .worker = i};
		CHECK(pthread_create(&threads[i].handle, NULL, thread_main, &threads[i]) == 0);
	}
	for (int i = 0; i < STRESS_WORKERS; i++)
		CHECK(pthread_join(threads[i].handle, NULL) == 0);
	helper_stop(&helper);
	stress_finish(stress);
	model_close(&model);
}

/* Few entries, so that the threads are always in the same nodes. */
static void
test_crowded(const TreeKind *kind, uint64_t seed)
{
	run_threads(kind, seed, 60, OPERATIONS);
}

static void
test_spread(const TreeKind *kind, uint64_t seed)
{
	run_threads(kind, seed, OPERATIONS, 3 * OPERATIONS);
}

/* Plain memory that one thread writes before it adds a child to a node. */
typedef struct Message
{
	ArtRef node;  /* or a bucket */
	uint8_t byte; /* the child's */
	bool written;
} Message;

static void *
await_slot(void *argument)
{
	const Message *message = argument;
	Backoff backoff = {0};

	while (art_is_node(message->node)
			   ? art_find_slot(message->node, message->byte) == NULL
			   : art_bucket_match(art_bucket(message->node), &message->byte, 1) == 0)
		backoff_wait(&backoff);
	CHECK(message->written);
	return NULL;
}

/*
 * A ROWEX reader that finds a slot must see all that the writer did before, such
 * as the slot's key byte.  The key bytes are atomic, so ThreadSanitizer would not
 * report them if the ordering were missing, and x86 would not reorder them.  A
 * plain flag stands in for them.  The reader must not load the child, as that
 * has an ordering of its own.  The same goes for a record in a bucket.
 */
static void
watch_insert(Fixture *fixture, ArtRef owner, uint8_t byte)
{
	Message message = {owner, byte, false};
	pthread_t reader;

	((ArtTree *) fixture->tree)->root = owner;
	CHECK(pthread_create(&reader, NULL, await_slot, &message) == 0);
	message.written = true;
	CHECK_EQUAL(fixture_write(fixture, 0, WRITE_INSERT, (TreeKey){&byte, 1}), TREE_OK);
	CHECK_EQUAL(((ArtTree *) fixture->tree)->root, owner);
	CHECK(pthread_join(reader, NULL) == 0);
}

/* A root of this kind, with the entry 0 and room for another. */
static ArtRef
make_root(Pool *pool, ArtKind kind)
{
	const uint8_t zero = 0;
	ArtStem stem = {&zero, 0, 0};
	ArtBucket *bucket;
	ArtRests rests;

	if (kind != ART_BUCKET)
		return art_node_create(pool, kind, stem, &zero, &(ArtRef){art_inline_leaf(0, 0)},
							   1);
	bucket = art_bucket_create(pool, stem, 1, (ArtLoad){2, 0, 1});
	rests = art_bucket_rests(bucket);
	art_bucket_put(bucket, &rests, 0, zero, (TreeKey){&zero, 0});
	return art_bucket_ref(bucket, 0);
}

static void
test_slot_publication(const TreeKind *kind, uint64_t seed)
{
	static const ArtKind kinds[] = {ART_BUCKET, ART_NODE4, ART_NODE16, ART_NODE48};

	for (size_t i = 0; i < lengthof(kinds); i++)
	{
		Fixture fixture = fixture_open(kind, test_pool_create(), (Universe){0});

		watch_insert(&fixture, make_root(fixture.pool, kinds[i]), 1);
		fixture_close(&fixture);
	}
}

/* Plain memory that one thread writes before it replaces the root. */
typedef struct Replacement
{
	const ArtRef *slot;
	ArtRef old;
	bool written;
} Replacement;

static void *
await_child(void *argument)
{
	const Replacement *replacement = argument;
	Backoff backoff = {0};

	while (art_slot_load(replacement->slot) == replacement->old)
		backoff_wait(&backoff);
	CHECK(replacement->written);
	return NULL;
}

/* An optimistic reader, too, enters a child before it looks at the version again. */
static void
test_child_publication(const TreeKind *kind, uint64_t seed)
{
	Fixture fixture = fixture_open(kind, test_pool_create(), (Universe){0});
	ArtTree *tree = (ArtTree *) fixture.tree;
	Replacement replacement = {&tree->root, tree->root, false};
	const uint8_t byte = 1;
	pthread_t reader;

	CHECK(pthread_create(&reader, NULL, await_child, &replacement) == 0);
	replacement.written = true;
	CHECK_EQUAL(fixture_write(&fixture, 0, WRITE_INSERT, (TreeKey){&byte, 1}), TREE_OK);
	CHECK(tree->root != replacement.old);
	CHECK(pthread_join(reader, NULL) == 0);
	fixture_close(&fixture);
}

int
main(int argc, char **argv)
{
	static const Test tests[] = {
		{"threads-crowded", test_crowded, SHAPE_COUNT, TRAIT_CONCURRENT},
		{"threads-spread", test_spread, SHAPE_COUNT, TRAIT_CONCURRENT},
		{"slot-publication", test_slot_publication, 1, TRAIT_READS_NEVER_WAIT},
		{"child-publication", test_child_publication, 1, TRAIT_ART},
	};

	return tap_main(argc, argv, tests, lengthof(tests));
}
