/*
 * internal.h
 *	  What the files of the B-link tree share.  blink.h explains the design.
 */
#ifndef ART_BENCH_BLINK_INTERNAL_H
#define ART_BENCH_BLINK_INTERNAL_H

#include "blink/blink.h"
#include "blink/node.h"

/* The lowest level that the tree's lock covers. */
typedef enum BlinkGranularity
{
	BLINK_COARSE = 0,
	BLINK_MEDIUM = 1,
	BLINK_FINE = BLINK_MAX_HEIGHT
} BlinkGranularity;

typedef enum BlinkSmoKind
{
	BLINK_SMO_INSERT, /* "right" was split from "left", at "start" */
	BLINK_SMO_DELETE, /* "left" gave all its range, from "start", to "right" */
	BLINK_SMO_SHIFT,  /* likewise, but it keeps what lies before "start" */
	BLINK_SMO_UNLINK, /* "left" has been deleted from the parent level */
	BLINK_SMO_KINDS
} BlinkSmoKind;

typedef struct BlinkSmo
{
	BlinkSmoKind kind;
	uint32_t left_ticket;
	uint32_t right_ticket;
	BlinkNode *left;
	BlinkNode *right;
	BlinkKey *start;
} BlinkSmo;

/*
 * The SMOs that follow from one operation, oldest first.  Only a delete requests
 * two, and the unlink among them requests none, so three is the most.
 */
typedef struct BlinkAgenda
{
	uint32_t count;
	BlinkSmo smos[3];
	struct BlinkAgenda *next;
} BlinkAgenda;

typedef struct BlinkTree
{
	Tree tree;
	BlinkGranularity granularity;
	bool has_helper;
	BlinkCursor *cursors; /* for blink_cursor_ops */
	BlinkNode *root;	  /* replaced under the tree's lock */
	uint64_t retirements;

	_Alignas(SHARED_LINE_SIZE) BlinkLock lock;

	_Alignas(SHARED_LINE_SIZE) BlinkAgenda *inbox; /* for the helper, newest first */
	uint32_t backlog;							   /* agendas there and in hand */
	Mutex helping;
	BlinkAgenda *in_hand; /* under helping */
	BlinkNode *garbage;	  /* awaiting room in somebody's epoch ring */

	/* Counted under ART_TESTING. */
	uint64_t smos_run[BLINK_SMO_KINDS];
	uint64_t cursor_hits;

	/* An empty node at the left end of each level, so that each has a predecessor. */
	BlinkNode anchors[BLINK_MAX_HEIGHT];
} BlinkTree;

/*
 * An atomic block opens its level and then locks nodes of that level.  The
 * granularity decides which of the two takes a lock.
 */
static inline void
blink_open(BlinkTree *tree, uint32_t level, BlinkMode mode)
{
	if (level >= tree->granularity)
		blink_lock_acquire(&tree->lock, mode);
}

static inline void
blink_close(BlinkTree *tree, uint32_t level, BlinkMode mode)
{
	if (level >= tree->granularity)
		blink_lock_release(&tree->lock, mode);
}

static inline void
blink_lock(const BlinkTree *tree, BlinkNode *node, BlinkMode mode)
{
	if (node->level < tree->granularity)
		blink_lock_acquire(&node->lock, mode);
	SYNC_HOOK(SYNC_READ, node);
}

static inline void
blink_unlock(const BlinkTree *tree, BlinkNode *node, BlinkMode mode)
{
	if (node->level < tree->granularity)
		blink_lock_release(&node->lock, mode);
}

/* End the atomic block that blink_locate() began. */
static inline void
blink_leave(BlinkTree *tree, BlinkNode *node, BlinkMode mode)
{
	blink_unlock(tree, node, mode);
	blink_close(tree, node->level, mode);
}

/*
 * search.c
 *
 * Open a level, and lock the live node there that owns a cut.  NULL, with nothing
 * held, if the tree is not that tall.  A cursor serves the leaf level only.
 */
extern BlinkNode *blink_locate(BlinkTree *tree, uint32_t level, const Cut *cut,
							   BlinkMode mode, BlinkCursor *cursor);

/* Lock the first live node from this one on, in a level that is open. */
extern BlinkNode *blink_lock_live(const BlinkTree *tree, BlinkNode *node, BlinkMode mode);

/*
 * smo.c
 *
 * The caller of these two holds the node exclusively.  The first splits it if
 * need be, and is false if out of memory.  The second gives its range from "start"
 * on to the next live node, and deletes it if it is empty.
 */
extern bool blink_add_item(BlinkTree *tree, BlinkAgenda *agenda, BlinkNode *node,
						   uint32_t index, const BlinkItem *item);
extern void blink_push_range(BlinkTree *tree, BlinkAgenda *agenda, BlinkNode *node,
							 BlinkKey *start);

/* Run the first SMO of an agenda; false if it isn't ready.  No lock may be held. */
extern bool blink_run_smo(BlinkTree *tree, EpochSlot *slot, BlinkAgenda *agenda);

/* agenda.c: see an operation's SMOs done, or queued.  No lock may be held. */
extern void blink_submit(BlinkTree *tree, EpochSlot *slot, BlinkAgenda *agenda);
extern void blink_discard_agendas(BlinkTree *tree);

/* scan.c and inspect.c */
extern bool blink_lookup(Tree *tree, const uint8_t *prefix, uint32_t length,
						 TreeBatch *batch);
extern bool blink_inspect(Tree *tree, TreeInspection *inspection);

#endif
