/*
 * registry.h
 *	  Which index files have a tree, or are getting one.
 *
 * A tree belongs to a file, not to an OID.  Dropping one is always safe, even
 * while it is in use: each tree call checks its handle from inside its epoch,
 * and the memory is freed only when all who may have passed that check have left.
 */
#ifndef ART_REGISTRY_REGISTRY_H
#define ART_REGISTRY_REGISTRY_H

#include "datatype/timestamp.h"
#include "miscadmin.h"
#include "storage/lwlock.h"

#include "compat.h"
#include "memory/arena.h"
#include "registry/group_table.h"
#include "registry/missed.h"
#include "tree/tree.h"

typedef struct TreeFile
{
	RelFileLocator locator;
	int32 owner; /* of a temporary index; else INVALID_PROC_NUMBER */
} TreeFile;

static inline TreeFile
tree_file_of(Relation index)
{
	return (TreeFile){index->rd_locator, index->rd_backend};
}

/* The file of a row of pg_class that is not temporary. */
static inline TreeFile
tree_file_in_catalog(Form_pg_class index)
{
	return (TreeFile){
		{OidIsValid(index->reltablespace) ? index->reltablespace : MyDatabaseTableSpace,
		 MyDatabaseId, index->relfilenode},
		INVALID_PROC_NUMBER};
}

typedef enum TreeState
{
	TREE_STATE_ABSENT,		/* no tree, and nobody is making one */
	TREE_STATE_BUILDING,	/* its creators alone may use the tree */
	TREE_STATE_CATCHING_UP, /* writers keep it current, but it is incomplete */
	TREE_STATE_READY,
	TREE_STATE_TOO_LARGE /* it did not fit */
} TreeState;

/* The steps of a load, in their order.  load/load.c describes them. */
typedef enum LoadPhase
{
	LOAD_NONE,
	LOAD_SAMPLE,
	LOAD_PARTITION,
	LOAD_BUILD,
	LOAD_JOIN,
	LOAD_REMOVE,
	LOAD_CATCH_UP,
	LOAD_FINISH
} LoadPhase;

typedef struct LoadProgress
{
	LoadPhase phase;
	uint32 tasks; /* of this phase */
	uint32 next_task;
	TimestampTz last_task_began;
	BlockNumber pages; /* the file's length, once writers have begun to note changes */
	struct LoadPlan *plan;
	MissedChanges *missed; /* NULL until the file is first read */
} LoadProgress;

/* What has become of the last attempt at a load. */
typedef enum LoadFault
{
	FAULT_NONE,
	FAULT_ERROR, /* it may pass */
	FAULT_DAMAGE /* only a query that needs the tree tries again */
} LoadFault;

/* Why and since when the launcher should have a tree loaded. */
typedef struct LoadWish
{
	TimestampTz since; /* 0 if it should not */
	bool awaited;	   /* a query needs the tree */
	bool small;		   /* it will load in a moment */

	/* When a worker first left it unloaded, and when the next may be started for it. */
	TimestampTz left_at;
	TimestampTz due;
} LoadWish;

/*
 * The ways to find records without visiting others.  A record is in at most one group of
 * each kind.
 */
typedef enum GroupKind
{
	GROUP_ALL,
	GROUP_FILE,	 /* by a hash of the file */
	GROUP_INDEX, /* by database and index_oid */
	GROUP_DATABASE,
	GROUP_TEMPORARY,
	GROUP_OWNER,	/* temporary, by the owner of the file */
	GROUP_PREPARED, /* by the number given to registry_mark_prepared() */
	GROUP_UNLOADED, /* permanent, and wanted, too large or damaged */
	GROUP_KINDS
} GroupKind;

typedef struct RecordGroup
{
	GroupKind kind;
	uint64 key; /* 0 for a kind that has only one group */
} RecordGroup;

#define ALL_RECORDS ((RecordGroup){GROUP_ALL, 0})

static inline RecordGroup
records_of_index(Oid database, Oid index)
{
	return (RecordGroup){GROUP_INDEX, (uint64) database << 32 | index};
}

/*
 * One file's record.  Its memory is reused only for other records, and the two
 * counters never go back, so a stale pointer can always be asked if it is stale.
 */
typedef struct TreeRecord
{
	/* Advances when the record is dropped. */
	_Alignas(SHARED_LINE_SIZE) uint64 generation;

	/* Advances then too, and for each removal from the file.  See tree_handle.h. */
	uint64 stamp;

	_Alignas(SHARED_LINE_SIZE) Mutex stamping;
	TimestampTz last_used;
	uint32 uses;		/* about how often last_used has changed, of late */
	uint32 compactions; /* how many have begun */

	/* The launcher's own.  See upkeep.c. */
	uint64 tidied_stamp;
	TimestampTz upkeep_after;
	Size unmovable[TIERS]; /* what the last move out of each tier left there */

	/* Set under the shared lock, if a file that was too large has lost entries. */
	bool shrunk;

	/* The rest is under the registry's lock. */
	struct TreeRecord *next; /* among the dropped, or the unused */
	TreeFile file;
	Oid index_oid;	 /* a hint; a file can change hands */
	uint64 build_id; /* 0 until known */
	TreeState state;
	Pool *pool;
	Tree *tree;
	double load_ms;

	uint32 creators; /* how many processes are at work on making the tree */
	bool dropped;
	TimestampTz started;
	LoadProgress load;
	LoadWish wish;
	LoadFault fault;
	bool frugal; /* the load is to take as little memory as it can */

	/* The last tree of this file did not fit, and how things stood then. */
	bool failed;
	bool failed_before; /* nor did the one before it */
	Shortage shortage;
	Size failed_room;
	Size failed_capacity;
	TimestampTz retry_after;

	uint64 dropped_epoch;
	GroupLink groups[GROUP_KINDS];
} TreeRecord;

/* Why a tree is dropped though its index lives on. */
typedef enum Eviction
{
	EVICT_ABORT_STALLED,
	EVICT_REPLAY_STALLED,
	EVICT_BAD_ENTRY,
	EVICT_DISPLACED,
	EVICT_LOAD_OUTRUN,
	EVICT_MISPLACED,
	EVICT_REBUILD,
	EVICT_TEMPORARY_ALTERED
} Eviction;

/*
 * How a record stood at one moment.  Once the registry's lock is released, any of it may
 * be stale: use the tree only through a TreeHandle made of the first three fields.
 */
typedef struct TreeSummary
{
	TreeRecord *record;
	uint64 generation;
	Tree *tree; /* NULL unless it is ready */
	TreeFile file;
	TimestampTz last_used;
	uint32 uses;
	LoadWish wish;
	Size size; /* pool_held() */
	Size held[TIERS];
	Size footprint[TIERS];
} TreeSummary;

extern LWLock *registry_lock;

extern void registry_request_memory(void);
extern void registry_start(void);

/* Take and release the lock exclusively.  An exit in between restarts the server. */
extern void registry_begin_change(void);
extern void registry_end_change(void);

/* Without the lock, so only a hint unless the caller alone could add a record. */
extern bool registry_is_empty(void);

/* The caller holds the lock for these, exclusively to add or drop. */

extern TreeRecord *registry_find(const TreeFile *file);

/* A group's first record if given NULL, or the next. */
extern TreeRecord *registry_next(RecordGroup group, const TreeRecord *record);

/* A record in TREE_STATE_ABSENT, or NULL if the system has no memory. */
extern TreeRecord *registry_add(const TreeFile *file);

/* These change a record's groups, so they need the lock exclusively as well. */
extern void registry_set_index(TreeRecord *record, Oid index);
extern void registry_set_unloaded(TreeRecord *record);
extern void registry_set_loaded(TreeRecord *record);

/* Have the launcher see to a record's tree.  False if it knew, or must not. */
extern bool registry_set_wanted(TreeRecord *record);

/*
 * Unlink a record, and end its handles and its stamp.  registry_free_dropped() frees the
 * tree later.  While it has creators, the record is not queued for that: the last to
 * leave must call this again.
 */
extern void registry_drop(TreeRecord *record);

extern TreeSummary registry_summarize(TreeRecord *record);

/* These take the lock themselves. */

/* These two are for files that are going.  They log nothing. */
extern void registry_drop_file(const TreeFile *file);
extern void registry_drop_group(RecordGroup group);

/* An array of a group's records that pass a test, or of all of them if it is NULL. */
typedef bool (*TreeRecordTest)(const TreeRecord *record);
extern TreeSummary *registry_survey(RecordGroup group, TreeRecordTest test, int *count);

/* Drop any tree of the file, and ask the launcher for a new one. */
extern void registry_want_tree(const TreeFile *file);

/*
 * Drop trees whose indexes live on, and log each with the reason.  For some reasons the
 * launcher is asked for a new tree.  They serve no interrupts, so cleanup may call them.
 * The last does nothing if the record has been dropped since.
 */
extern void registry_evict(const TreeFile *file, Eviction reason);
extern void registry_evict_group(RecordGroup group, Eviction reason);
extern void registry_evict_summarized(const TreeSummary *summary, Eviction reason);

/*
 * Note that a prepared transaction may remove a file.  The second returns those of its
 * files that still have a record, and forgets them.
 */
extern void registry_mark_prepared(const TreeFile *file, uint32 transaction);
extern TreeSummary *registry_take_prepared(uint32 transaction, int *count);

/* Free the dropped trees.  Waits a moment, if asked, for readers to leave them. */
extern void registry_free_dropped(bool wait);

/* Is any dropped tree yet to be freed?  Only a hint. */
extern bool registry_is_freeing(void);

#endif
