/*
 * hooks.c
 *	  Every hook and callback that the library installs in the server.
 *
 * Each is installed once, here, and its function shows the order in which our parts are
 * called.  The parts themselves install nothing, except a callback in ddl/convert.c that
 * must be the latest.  Without preloading there are no trees, and the parts that look
 * after them are not called.
 */
#include "postgres.h"

#include "catalog/pg_database.h"
#include "executor/executor.h"
#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "optimizer/planner.h"
#include "storage/ipc.h"
#include "utils/inval.h"

#include "am/buffer_hint.h"
#include "am/insert_buffer.h"
#include "am/serializable.h"
#include "am/watchlist.h"
#include "compat.h"
#include "ddl/convert.h"
#include "ddl/disguise.h"
#include "ddl/statement.h"
#include "distinct/path.h"
#include "hooks.h"
#include "join/demand.h"
#include "join/path.h"
#include "load/load_backoff.h"
#include "load/load_queue.h"
#include "load/load_worker.h"
#include "lock/key_lock.h"
#include "lock/range_lock.h"
#include "planner/plain_scan.h"
#include "planner/relation.h"
#include "registry/registry.h"
#include "registry/replay.h"
#include "registry/tree_drop.h"
#include "rowcompare/explain.h"
#include "rowcompare/translate.h"
#include "shmem/epoch_slot.h"
#include "shmem/limits.h"
#include "upsert/upsert.h"

/* The hooks of the libraries that were loaded before this one.  Any may be NULL. */
static struct
{
	shmem_request_hook_type shmem_request;
	shmem_startup_hook_type shmem_startup;
	planner_hook_type planner;
	get_relation_info_hook_type get_relation_info;
	set_rel_pathlist_hook_type set_rel_pathlist;
	set_join_pathlist_hook_type set_join_pathlist;
	create_upper_paths_hook_type create_upper_paths;
	ExecutorStart_hook_type executor_start;
	ExecutorRun_hook_type executor_run;
	ExecutorFinish_hook_type executor_finish;
	ProcessUtility_hook_type process_utility;
	object_access_hook_type object_access;
	needs_fmgr_hook_type needs_fmgr;
	fmgr_hook_type fmgr;
} next;

static inline bool
is_preloaded(void)
{
	return shmem_arena != NULL;
}

/* Shared memory */

static void
on_shmem_request(void)
{
	if (next.shmem_request != NULL)
		next.shmem_request();

	shmem_request_arena();
	epoch_slot_request_memory();
	registry_request_memory();
	load_queue_request_memory();
	key_lock_request_memory();
	range_lock_request_memory();
	watchlist_request_memory();
	buffer_hint_request_memory();
}

/* This runs in the postmaster, and again after each crash. */
static void
on_shmem_startup(void)
{
	if (next.shmem_startup != NULL)
		next.shmem_startup();

	if (IsPostmasterEnvironment)
		load_backoff_count_crash();
	shmem_start_arena();
	epoch_slot_start();
	registry_start();
	load_queue_start();
	key_lock_start();
	range_lock_start();
	watchlist_start();
	buffer_hint_start();
}

/* The planner */

static PlannedStmt *
on_planner(Query *query, const char *text, int options, ParamListInfo parameters)
{
	/* A parallel worker would take a disguise in the catalogs for the truth. */
	const volatile int allowed =
		disguise_any() ? options & ~CURSOR_OPT_PARALLEL_OK : options;
	PlannedStmt *volatile plan = NULL;
	RowComparePlanning planning;

	disguise_enter_nested();
	rowcompare_enter_planner(&planning);
	PG_TRY();
	{
		plan = (next.planner != NULL ? next.planner : standard_planner)(
			query, text, allowed, parameters);
		rowcompare_translate(&planning, plan);
	}
	PG_FINALLY();
	{
		rowcompare_leave_planner(&planning);
		disguise_leave_nested();
	}
	PG_END_TRY();
	return plan;
}

static void
on_get_relation_info(PlannerInfo *root, Oid relation, bool inhparent, RelOptInfo *rel)
{
	planner_describe_indexes(root, rel);
	if (next.get_relation_info != NULL)
		next.get_relation_info(root, relation, inhparent, rel);
}

static void
on_set_rel_pathlist(PlannerInfo *root, RelOptInfo *rel, Index number,
					RangeTblEntry *entry)
{
	planner_prefer_plain_scans(root, rel);
	if (next.set_rel_pathlist != NULL)
		next.set_rel_pathlist(root, rel, number, entry);
}

static void
on_set_join_pathlist(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer,
					 RelOptInfo *inner, JoinType type, JoinPathExtraData *extra)
{
	if (next.set_join_pathlist != NULL)
		next.set_join_pathlist(root, join, outer, inner, type, extra);
	join_path_offer(root, join, outer, inner, type, extra);
}

static void
on_create_upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
					  RelOptInfo *output, void *extra)
{
	if (next.create_upper_paths != NULL)
		next.create_upper_paths(root, stage, input, output, extra);
	if (stage == UPPERREL_DISTINCT)
		distinct_path_offer(root, input, output);
}

/* The executor */

static void
on_executor_start(QueryDesc *query, int flags)
{
	disguise_enter_nested();
	PG_TRY();
	{
		(next.executor_start != NULL ? next.executor_start
									 : standard_ExecutorStart)(query, flags);
		rowcompare_after_start(query, flags);
#if COMPAT_NEEDS_UPSERT_HOOKS
		upsert_after_start(query, flags);
#endif
	}
	PG_FINALLY();
	{
		disguise_leave_nested();
	}
	PG_END_TRY();
}

typedef struct RunCall
{
	QueryDesc *query;
	ScanDirection direction;
	uint64 count;
	bool once;
} RunCall;

static void
run_executor(void *argument)
{
	const RunCall *call = argument;
	const JoinRun enclosing = join_demand_set_run((JoinRun){call->query, call->count});

	disguise_enter_nested();
	PG_TRY();
	{
		compat_executor_run(next.executor_run != NULL ? next.executor_run
													  : standard_ExecutorRun,
							call->query, call->direction, call->count, call->once);
	}
	PG_FINALLY();
	{
		disguise_leave_nested();
		(void) join_demand_set_run(enclosing);
	}
	PG_END_TRY();
}

static void
on_executor_run(QueryDesc *query, ScanDirection direction,
				uint64 count COMPAT_ONCE_PARAMETER)
{
	RunCall call = {query, direction, count, COMPAT_ONCE};

	insert_buffer_run(run_executor, &call, insert_buffer_context_of_query(query));
}

static void
finish_executor(void *query)
{
	(next.executor_finish != NULL ? next.executor_finish
								  : standard_ExecutorFinish)(query);
	rowcompare_after_finish(query);
}

static void
on_executor_finish(QueryDesc *query)
{
	insert_buffer_run(finish_executor, query, NULL);
}

/* Utility statements */

typedef struct UtilityCall
{
	PlannedStmt *plan;
	const char *text;
	bool read_only_tree;
	ProcessUtilityContext context;
	ParamListInfo parameters;
	QueryEnvironment *environment;
	DestReceiver *destination;
	QueryCompletion *completion;
} UtilityCall;

static void
run_utility(void *argument)
{
	UtilityCall *call = argument;
	Statement statement;

	statement_enter(&statement, call->plan, call->text, call->context);
	disguise_enter_nested();
	PG_TRY();
	{
		PlannedStmt *plan = statement_before(&statement, next.process_utility == NULL,
											 &call->read_only_tree);

		(next.process_utility != NULL ? next.process_utility : standard_ProcessUtility)(
			plan, call->text, call->read_only_tree, call->context, call->parameters,
			call->environment, call->destination, call->completion);
		statement_after(&statement);
	}
	PG_FINALLY();
	{
		disguise_leave_nested();
		statement_leave(&statement);
	}
	PG_END_TRY();
}

static void
on_process_utility(PlannedStmt *plan, const char *text, bool read_only_tree,
				   ProcessUtilityContext context, ParamListInfo parameters,
				   QueryEnvironment *environment, DestReceiver *destination,
				   QueryCompletion *completion)
{
	UtilityCall call = {plan,		text,		 read_only_tree, context,
						parameters, environment, destination,	 completion};
	FileRemoval removal = {0};

	if (is_preloaded())
		removal = tree_drop_before_utility(plan->utilityStmt);
	insert_buffer_run(run_utility, &call,
					  insert_buffer_context_of_utility(plan->utilityStmt));
	if (is_preloaded())
		tree_drop_after_utility(&removal);
}

static void
on_object_access(ObjectAccessType access, Oid class_oid, Oid object_oid, int sub_id,
				 void *argument)
{
	if (next.object_access != NULL)
		next.object_access(access, class_oid, object_oid, sub_id, argument);

	statement_at_object_access(access, class_oid, object_oid, sub_id, argument);
	if (!is_preloaded())
		return;
	tree_drop_at_object_access(access, class_oid, object_oid);
	if (access == OAT_DROP && class_oid == DatabaseRelationId)
		load_worker_terminate_all(object_oid);
}

/* These two tell when event triggers run. */

static bool
on_needs_fmgr(Oid function)
{
	return statement_watches_function(function) ||
		   (next.needs_fmgr != NULL && next.needs_fmgr(function));
}

static void
on_fmgr(FmgrHookEventType event, FmgrInfo *function, Datum *private)
{
	if (next.fmgr != NULL)
		next.fmgr(event, function, private);
	statement_at_function(event, function->fn_oid);
}

/* Transactions and invalidations */

/* This comes first in any abort, as the rest may wait for other processes. */
static void
release_shared_state(void)
{
	epoch_slot_leave_trees();
	key_lock_at_abort();
}

static void
on_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_ABORT || event == XACT_EVENT_PARALLEL_ABORT)
		release_shared_state();

	convert_at_transaction(event);
	disguise_at_transaction(event);
	insert_buffer_at_transaction(event);
	serializable_at_transaction(event);
	if (is_preloaded())
		tree_drop_at_transaction(event);
}

static void
on_subtransaction(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
				  void *argument)
{
	if (event != SUBXACT_EVENT_ABORT_SUB)
		return;

	release_shared_state();
	disguise_at_abort(own);
	if (is_preloaded())
		tree_drop_at_abort(own);
}

static void
on_relcache_invalidation(Datum argument, Oid relation)
{
	disguise_update_cache(relation);
}

#define INSTALL(hook, name) (next.name = (hook), (hook) = on_##name)

void
hooks_install(void)
{
	INSTALL(planner_hook, planner);
	INSTALL(get_relation_info_hook, get_relation_info);
	INSTALL(set_rel_pathlist_hook, set_rel_pathlist);
	INSTALL(set_join_pathlist_hook, set_join_pathlist);
	INSTALL(create_upper_paths_hook, create_upper_paths);
	INSTALL(ExecutorStart_hook, executor_start);
	INSTALL(ExecutorRun_hook, executor_run);
	INSTALL(ExecutorFinish_hook, executor_finish);
	INSTALL(ProcessUtility_hook, process_utility);
	INSTALL(object_access_hook, object_access);
	INSTALL(needs_fmgr_hook, needs_fmgr);
	INSTALL(fmgr_hook, fmgr);
	RegisterXactCallback(on_transaction, NULL);
	RegisterSubXactCallback(on_subtransaction, NULL);
	CacheRegisterRelcacheCallback(on_relcache_invalidation, (Datum) 0);

	if (!process_shared_preload_libraries_in_progress)
		return;
	INSTALL(shmem_request_hook, shmem_request);
	INSTALL(shmem_startup_hook, shmem_startup);
	replay_wrap_redo();
}
