/*
 * claim.h
 *	  Making the tree for a file: the steps that a build and a load share.
 *
 * One process at a time has the claim.  It builds in private, opens the tree to
 * writers, and then to readers.  It must call claim_abandon() if it fails, with
 * claim_cleanup() in PG_ENSURE_ERROR_CLEANUP.
 */
#ifndef ART_SERVER_CLAIM_H
#define ART_SERVER_CLAIM_H

#include "server/resident.h"

typedef struct Claim
{
	TreeHandle handle; /* its resident is NULL once the claim has ended */
	TimestampTz started;
	bool retry; /* the file's last tree did not fit */
} Claim;

extern const TreeOps *claim_tree_ops(StoreTreeKind kind);

/* False if the file has a tree or a claimant already. */
extern bool claim_begin(Claim *claim, Relation index, uint64 build_id);

/* Give the claim an empty tree.  False if there is no memory. */
extern bool claim_create_tree(Claim *claim, StoreTreeKind kind);

/*
 * Let writers keep the tree current from now on, and say whether any appended to
 * the file meanwhile.  False if the tree is no use: it was dropped, or it may
 * hold an entry that has since been removed.
 */
extern bool claim_open_to_writers(Claim *claim, bool *missed_append);

/*
 * Each of these ends the claim, and does nothing if it has ended.  A tree is too large
 * for the reason that arena_shortage() gives.
 */
extern void claim_finish(Claim *claim);
extern void claim_abandon(Claim *claim, bool too_large);
extern void claim_cleanup(int code, Datum claim);

/* For replay: drop the tree of a file, log that, and remember that it does not fit. */
extern void claim_evict(const TreeFile *file, Shortage shortage);

#endif
