/*
 * probe.h
 *	  Finding the entries of many keys at once, with their cache misses overlapped.
 *
 * Unlike the ranges of a scan, the keys are in any order and may repeat.
 */
#ifndef ART_JOIN_PROBE_H
#define ART_JOIN_PROBE_H

#include "am/scanpos.h"

#define PROBE_MAX_KEYS 256

typedef struct Probe
{
	Snapshot snapshot;
	bool locking; /* the snapshot still needs predicate locks here */

	/* What entries must begin with.  The caller keeps the bytes. */
	int nkeys;
	TreeKey keys[PROBE_MAX_KEYS];
	TreeRange *ranges; /* the part of each key's entries to read; NULL for all of them */
	int nlocked;	   /* the keys before this one have been locked, or passed over */

	/* The batch in "pos" has all the entries of keys "first" up to "end". */
	int first;
	int end;
	uint16 starts[PROBE_MAX_KEYS + 1]; /* of each of those keys' entries */

	/* Keys with many entries are instead read one at a time, by this search. */
	bool singly;
	uint32 entries; /* that the last such key has had so far */
	TreeRange range;
	KeySearch search;

	ScanPos pos;
} Probe;

/* Some of a key's entries, by their numbers in probe->pos.batch. */
typedef struct ProbeRun
{
	uint32 next;
	uint32 end;
	bool fresh; /* the batch is not the one that the previous run was in */
} ProbeRun;

/*
 * If "bounded", each key is given a range.  Any filter is set before a key is asked for.
 */
extern void probe_init(Probe *probe, Relation index, Snapshot snapshot, bool bounded,
					   KeyFilter *filter);
extern void probe_free(Probe *probe);

/* Forget the keys. */
static inline void
probe_reset(Probe *probe)
{
	probe->nkeys = probe->nlocked = probe->first = probe->end = 0;
}

/* Returns the key's number.  Add them all before asking for any. */
static inline int
probe_add(Probe *probe, TreeKey key)
{
	ART_ASSERT(probe->nkeys < PROBE_MAX_KEYS);
	probe->keys[probe->nkeys] = key;
	return probe->nkeys++;
}

/* A key's first entries, if any.  Going back to an earlier key may be slow. */
extern ProbeRun probe_start(Probe *probe, int key);

/* The same key's next entries.  False if it has no more. */
extern bool probe_continue(Probe *probe, ProbeRun *run);

#endif
