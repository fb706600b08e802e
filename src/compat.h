/*
 * compat.h
 *	  Every difference between the supported versions of PostgreSQL.
 *
 * The rest of the code is written to the newest names.
 */
#ifndef ART_COMPAT_H
#define ART_COMPAT_H

#if PG_VERSION_NUM < 150000 || PG_VERSION_NUM >= 190000
#error "art_index supports PostgreSQL 15 to 18"
#endif

/* Values and types */

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#include <langinfo.h>

#include "catalog/pg_collation.h"
#include "utils/pg_locale.h"

#if PG_VERSION_NUM < 180000
#define pg_noreturn _Noreturn
#endif

/* Does PostgreSQL itself compare bytes under this collation, as it does under C? */
static inline bool
collation_is_bytewise(Oid collation)
{
#if PG_VERSION_NUM >= 180000
	return pg_newlocale_from_collation(collation)->collate_is_c;
#else
	return lc_collate_is_c(collation);
#endif
}

/*
 * The C library's locale for a collation, which lasts as long as the process; or 0 if it
 * has none, or PostgreSQL compares the bytes itself.
 */
static inline locale_t
collation_libc_locale(Oid collation)
{
	static locale_t own;
	pg_locale_t locale;

	if (collation_is_bytewise(collation))
		return (locale_t) 0;
	locale = pg_newlocale_from_collation(collation);
	if (locale != NULL)
		return locale->provider == COLLPROVIDER_LIBC ? locale->info.lt : (locale_t) 0;

	/* Before version 18, a default collation from libc is the process's own. */
	if (own == (locale_t) 0 && (own = duplocale(LC_GLOBAL_LOCALE)) == (locale_t) 0)
		ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory")));
	return own;
}

/*
 * Does the C library compare bytes under this collation?  glibc does under a locale that
 * has no rules of collation, as C.UTF-8 has none from version 2.35.
 */
static inline bool
collation_has_no_rules(Oid collation)
{
#ifdef __GLIBC__
	locale_t locale = collation_libc_locale(collation);
	union
	{
		const char *string;
		unsigned int word;
	} rules;

	if (locale == (locale_t) 0)
		return false;
	rules.string = nl_langinfo_l(_NL_COLLATE_NRULES, locale);
	return rules.word == 0;
#else
	return false;
#endif
}

/* NULL unless ICU provides the collation. */
static inline pg_locale_t
collation_icu_locale(Oid collation)
{
	pg_locale_t locale =
		collation_is_bytewise(collation) ? NULL : pg_newlocale_from_collation(collation);

	return locale != NULL && locale->provider == COLLPROVIDER_ICU ? locale : NULL;
}

/* The version of the ICU collator now in use, not the one in the catalog. */
static inline char *
icu_locale_version(pg_locale_t locale)
{
#ifdef USE_ICU
	return get_collation_actual_version(COLLPROVIDER_ICU, locale->info.icu.locale);
#else
	pg_unreachable();
#endif
}

#if PG_VERSION_NUM < 160000
/* For ICU locales only. */
static inline size_t
pg_strnxfrm(char *dest, size_t size, const char *source, size_t length,
			pg_locale_t locale)
{
#ifdef USE_ICU
	UChar *wide;
	int32 count = icu_to_uchar(&wide, source, length);
	int32 needed =
		ucol_getSortKey(locale->info.icu.ucol, wide, count, (uint8 *) dest, (int32) size);

	pfree(wide);
	if (needed < 1)
		elog(ERROR, "could not make an ICU sort key");
	return needed - 1;
#else
	pg_unreachable();
#endif
}
#endif

/* Planner and executor */

/*
 * When btree reads scan->keyData.  Before 17, a rescan takes all the keys if one is an
 * array, and otherwise they are read whenever the scan starts, as it does again after its
 * last row.  From 17, they are read at the first fetch after a rescan and no other.
 */
#define COMPAT_RESCAN_READS_ARRAYS (PG_VERSION_NUM < 170000)
#define COMPAT_KEYS_READ_ONCE (PG_VERSION_NUM >= 170000)

/* Does the planner trust the order of a scan with an array on a later column? */
#define COMPAT_LATER_ARRAYS_ORDERED (PG_VERSION_NUM >= 170000)

/* Does EvalPlanQual prune partitions by the main plan's parameters, and not its own? */
#define COMPAT_RECHECK_SHARES_PRUNING (PG_VERSION_NUM >= 180000)

#if PG_VERSION_NUM >= 170000
#define compat_estimate_array_length(root, array) estimate_array_length(root, array)
#else
#define compat_estimate_array_length(root, array) estimate_array_length(array)
#endif

#if PG_VERSION_NUM >= 160000
#define compat_build_attrmap_by_name_if_req(from, to) \
	build_attrmap_by_name_if_req(from, to, false)
#else
#define compat_build_attrmap_by_name_if_req(from, to) \
	build_attrmap_by_name_if_req(from, to)
#endif

#if PG_VERSION_NUM < 180000
#include "nodes/execnodes.h"

/* Weak, because minor releases added it: the server may have it or not. */
/* NOLINTNEXTLINE(readability-redundant-declaration) */
extern void CheckValidResultRelNew(ResultRelInfo *resultRelInfo, CmdType operation,
								   OnConflictAction onConflictAction, List *mergeActions)
	__attribute__((weak));

/* What the server checks of an upsert's table beyond a plain INSERT's. */
static inline void
compat_check_upsert_target(ResultRelInfo *target, OnConflictAction action)
{
	if (CheckValidResultRelNew != NULL)
		CheckValidResultRelNew(target, CMD_INSERT, action, NIL);
}
#endif

#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif

#if PG_VERSION_NUM >= 160000
#define compat_adjust_to_child(root, node, child, ancestor) \
	adjust_appendrel_attrs_multilevel(root, node, child, ancestor)
#else
#define compat_adjust_to_child(root, node, child, ancestor) \
	adjust_appendrel_attrs_multilevel(root, node, (child)->relids, (ancestor)->relids)
#endif

/* Before 18, ExecutorRun() is also told whether it will be called only once. */
#if PG_VERSION_NUM >= 180000
#define COMPAT_ONCE_PARAMETER
#define COMPAT_ONCE true
#define compat_executor_run(run, query, direction, count, once) \
	(run)(query, direction, count)
#else
#define COMPAT_ONCE_PARAMETER , bool once
#define COMPAT_ONCE once
#define compat_executor_run(run, query, direction, count, once) \
	(run)(query, direction, count, once)
#endif

/*
 * From 18, a path counts the nodes in it that a setting has disabled.  Before, each adds
 * to its cost.  Call the first once the costs are set.
 */
#if PG_VERSION_NUM >= 180000
#define compat_set_disabled(path, child, disabled) \
	((path)->disabled_nodes = (child)->disabled_nodes + (disabled))
#define COMPAT_DISABLED_NODES(path) (path)->disabled_nodes,
#else
#define compat_set_disabled(path, child, disabled) \
	((disabled) ? (void) ((path)->startup_cost += disable_cost, \
						  (path)->total_cost += disable_cost) \
				: (void) 0)
#define COMPAT_DISABLED_NODES(path)
#endif

/* False if add_path() would certainly reject a path. */
#define compat_add_path_precheck(rel, path) \
	add_path_precheck(rel, COMPAT_DISABLED_NODES(path)(path)->startup_cost, \
					  (path)->total_cost, (path)->pathkeys, PATH_REQ_OUTER(path))

/* Before 18, PostgreSQL knows the equality operators of btree alone. */
#define COMPAT_NEEDS_UPSERT_HOOKS (PG_VERSION_NUM < 180000)
#define COMPAT_REFRESH_NEEDS_BTREE (PG_VERSION_NUM < 180000)

/* From 18, it takes support function 1 of any ordered method for a comparison. */
#define COMPAT_RESERVES_FUNCTION_1 (PG_VERSION_NUM >= 180000)

#if PG_VERSION_NUM >= 180000
#include "access/amapi.h"

static inline StrategyNumber
compat_strategy_of(CompareType comparison, Oid family)
{
	return comparison >= COMPARE_LT && comparison <= COMPARE_GT
			   ? (StrategyNumber) comparison
			   : InvalidStrategy;
}

/*
 * The other direction, amtranslatestrategy, is left out.  With it PostgreSQL could choose
 * one of our opfamilies to sort or merge by, and they have no comparison functions.
 */
static inline void
compat_describe_comparisons(IndexAmRoutine *routine)
{
	routine->amtranslatecmptype = compat_strategy_of;
}

/* For "Index Searches" in EXPLAIN. */
#define compat_count_searches(scan, count) \
	((scan)->instrument != NULL ? (void) ((scan)->instrument->nsearches += (count)) \
								: (void) 0)
#else
#define compat_describe_comparisons(routine) ((void) 0)
#define compat_count_searches(scan, count) ((void) 0)
#endif

/* Commands */

#include "access/nbtree.h"
#include "catalog/index.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_database.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_tablespace.h"
#include "miscadmin.h"
#include "utils/acl.h"

/* Before 18, the target of a foreign key must have btree's opclasses. */
#define COMPAT_KEYS_NEED_BTREE_CLASSES (PG_VERSION_NUM < 180000)

/* From 17, a build runs an index's expressions under a fixed search path. */
#define COMPAT_BUILDS_RESTRICT_PATH (PG_VERSION_NUM >= 170000)

/* From 17, REINDEX fires event triggers, and a setting can turn them all off. */
#define COMPAT_REINDEX_FIRES_TRIGGERS (PG_VERSION_NUM >= 170000)
#if PG_VERSION_NUM < 170000
#define compat_event_triggers_enabled() IsUnderPostmaster
#else
#define compat_event_triggers_enabled() (IsUnderPostmaster && event_triggers)
#endif

/* On these, a subscriber's table that has no key can be searched by any btree. */
#define COMPAT_APPLY_PREFERS_BTREE (PG_VERSION_NUM >= 160000 && PG_VERSION_NUM < 180000)

#if PG_VERSION_NUM >= 180000
#define COMPAT_BTREE_MAX_ITEM BTMaxItemSize
#else
#define COMPAT_BTREE_MAX_ITEM \
	BTMaxItemSize((Page) & (PageHeaderData){.pd_pagesize_version = BLCKSZ})
#endif

#if PG_VERSION_NUM >= 170000
#define compat_reindex_index(index, persistence, parameters) \
	reindex_index(NULL, index, false, persistence, parameters)
#define compat_changes_type(subtype) \
	((subtype) == AT_AlterColumnType || (subtype) == AT_SetExpression)
#else
#define compat_reindex_index(index, persistence, parameters) \
	reindex_index(index, false, persistence, parameters)
#define compat_changes_type(subtype) ((subtype) == AT_AlterColumnType)
#endif

/* May the user REINDEX this table, schema or database?  "catalog" says which it is. */
static inline bool
compat_may_reindex(Oid catalog, Oid object)
{
#if PG_VERSION_NUM >= 170000
	if (catalog == RelationRelationId)
		return pg_class_aclcheck(object, GetUserId(), ACL_MAINTAIN) == ACLCHECK_OK;
	return object_ownercheck(catalog, object, GetUserId()) ||
		   has_privs_of_role(GetUserId(), ROLE_PG_MAINTAIN);
#elif PG_VERSION_NUM >= 160000
	return object_ownercheck(catalog, object, GetUserId());
#else
	return catalog == RelationRelationId	? pg_class_ownercheck(object, GetUserId())
		   : catalog == NamespaceRelationId ? pg_namespace_ownercheck(object, GetUserId())
											: pg_database_ownercheck(object, GetUserId());
#endif
}

#if PG_VERSION_NUM >= 160000
#define compat_may_use_tablespace(tablespace) \
	(object_aclcheck(TableSpaceRelationId, tablespace, GetUserId(), ACL_CREATE) == \
	 ACLCHECK_OK)
#else
#define compat_may_use_tablespace(tablespace) \
	(pg_tablespace_aclcheck(tablespace, GetUserId(), ACL_CREATE) == ACLCHECK_OK)
#endif

#define COMPAT_MAY_NOT_REINDEX \
	(PG_VERSION_NUM >= 170000 ? ACLCHECK_NO_PRIV : ACLCHECK_NOT_OWNER)

/* Storage and processes */

#include "access/amapi.h"
#include "access/nbtxlog.h"
#include "access/xact.h"
#include "access/xloginsert.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#if PG_VERSION_NUM < 160000
#include "utils/relfilenodemap.h"

#define compat_relation_of_locator(locator) \
	RelidByRelfilenode((locator).spcNode, (locator).relNode)
#define RelFileLocator RelFileNode
#define RelFileLocatorEquals(a, b) RelFileNodeEquals(a, b)
#define rd_locator rd_node
#define rd_firstRelfilelocatorSubid rd_firstRelfilenodeSubid
#define rd_newRelfilelocatorSubid rd_newRelfilenodeSubid
#define compat_record_locator(record) ((record)->rnode)
#define compat_dropped_locators(parsed) ((parsed)->xnodes)
#define compat_locator_database(locator) ((locator).dbNode)
#define object_ownercheck(class, relation, role) pg_class_ownercheck(relation, role)
#else
#include "utils/relfilenumbermap.h"

#define compat_relation_of_locator(locator) \
	RelidByRelfilenumber((locator).spcOid, (locator).relNumber)
#define compat_record_locator(record) ((record)->rlocator)
#define compat_dropped_locators(parsed) ((parsed)->xlocators)
#define compat_locator_database(locator) ((locator).dbOid)
#endif

#if PG_VERSION_NUM >= 160000
#define compat_init_buffer_tag(tag, locator, block) \
	InitBufferTag(tag, &(locator), MAIN_FORKNUM, block)
#else
#define compat_init_buffer_tag(tag, locator, block) \
	INIT_BUFFERTAG(*(tag), locator, MAIN_FORKNUM, block)
#endif

#if PG_VERSION_NUM < 170000
#define MyProcNumber (MyProc->pgprocno)
#define INVALID_PROC_NUMBER InvalidBackendId
#define ProcNumberForTempRelations() BackendIdForTempRelations()
#define GetTempNamespaceProcNumber(schema) GetTempNamespaceBackendId(schema)
#endif

#if PG_VERSION_NUM >= 180000
#define compat_relpath(locator, owner) \
	pstrdup(relpathbackend(locator, owner, MAIN_FORKNUM).str)
#define COMPAT_PARALLEL_SCAN_PARAMETERS Relation index, int nkeys, int norderbys
#define compat_parallel_scan_area(scan) ((char *) (scan) + (scan)->ps_offset_am)
#else
#define compat_relpath(locator, owner) relpathbackend(locator, owner, MAIN_FORKNUM)
#define compat_parallel_scan_area(scan) ((char *) (scan) + (scan)->ps_offset)
#if PG_VERSION_NUM >= 170000
#define COMPAT_PARALLEL_SCAN_PARAMETERS int nkeys, int norderbys
#else
#define COMPAT_PARALLEL_SCAN_PARAMETERS void
#endif
#define vacuum_delay_point(is_analyze) vacuum_delay_point()
#endif

/* Add a zeroed page to a relation, and return it locked exclusively. */
static inline Buffer
compat_extend(Relation relation, ForkNumber fork, BufferAccessStrategy strategy)
{
#if PG_VERSION_NUM >= 160000
	return ExtendBufferedRel(BMR_REL(relation), fork, strategy, EB_LOCK_FIRST);
#else
	bool shared = !RELATION_IS_LOCAL(relation);
	Buffer buffer;

	if (shared)
		LockRelationForExtension(relation, ExclusiveLock);
	buffer = ReadBufferExtended(relation, fork, P_NEW, RBM_ZERO_AND_LOCK, strategy);
	if (shared)
		UnlockRelationForExtension(relation, ExclusiveLock);
	return buffer;
#endif
}

/*
 * Have standbys cancel the snapshots that take this transaction for running.  btree's
 * record for the reuse of a page does that, and nothing else.
 */
static inline void
compat_log_snapshot_conflict(Relation relation, TransactionId xid)
{
	FullTransactionId next = ReadNextFullTransactionId();
	FullTransactionId horizon = FullTransactionIdFromU64(
		U64FromFullTransactionId(next) - (uint32) (XidFromFullTransactionId(next) - xid));
#if PG_VERSION_NUM >= 160000
	xl_btree_reuse_page record = {.locator = relation->rd_locator,
								  .snapshotConflictHorizon = horizon};
#else
	xl_btree_reuse_page record = {.node = relation->rd_node,
								  .latestRemovedFullXid = horizon};
#endif

	XLogBeginInsert();
	XLogRegisterData((char *) &record, SizeOfBtreeReusePage);
	XLogInsert(RM_BTREE_ID, XLOG_BTREE_REUSE_PAGE);
}

/*
 * Under old_snapshot_threshold, VACUUM may remove what an old snapshot sees.  A
 * tree has no page LSN to show that it did not, so every such snapshot fails.
 */
static inline void
compat_test_for_old_snapshot(Snapshot snapshot, Relation index)
{
#if PG_VERSION_NUM < 170000
	if (unlikely(old_snapshot_threshold >= 0) && snapshot != NULL &&
		snapshot->snapshot_type == SNAPSHOT_MVCC && !XLogRecPtrIsInvalid(snapshot->lsn))
		TestForOldSnapshot_impl(snapshot, index);
#endif
}

#endif
