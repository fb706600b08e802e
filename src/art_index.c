/*
 * art_index.c
 *	  The library's entry points: loading it, and the two access methods' handlers.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/nbtree.h"
#include "commands/vacuum.h"
#include "miscadmin.h"

#include "am/build.h"
#include "am/insert.h"
#include "am/options.h"
#include "am/parallel.h"
#include "am/scan.h"
#include "am/vacuum.h"
#include "compat.h"
#include "ddl/innermost.h"
#include "ddl/post_create.h"
#include "ddl/validate.h"
#include "distinct/node.h"
#include "distinct/path.h"
#include "hooks.h"
#include "join/exec.h"
#include "join/path.h"
#include "load/launcher.h"
#include "load/load_queue.h"
#include "planner/cost.h"
#include "planner/property.h"
#include "shmem/cgroup.h"
#include "shmem/limits.h"
#include "shmem/stop_point.h"

PG_MODULE_MAGIC;

PG_FUNCTION_INFO_V1(art_handler);
PG_FUNCTION_INFO_V1(olc_btree_handler);

void _PG_init(void);

void
_PG_init(void)
{
	options_define();
	limits_define_settings();
	cgroup_define_setting();
	load_queue_define_setting();
	post_create_define_setting();
	join_path_define_setting();
	distinct_path_define_setting();
#ifdef ART_STOP_POINTS
	stop_point_define_setting();
#endif

	RegisterCustomScanMethods(&join_scan_methods);
	RegisterCustomScanMethods(&distinct_scan_methods);
	innermost_register_node();
	hooks_install();

	if (!process_shared_preload_libraries_in_progress)
		return;
	launcher_register();
	MarkGUCPrefixReserved("art_index");
}

static IndexAmRoutine *
make_routine(amoptions_function options)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	routine->amstrategies = KEY_STRATEGIES;

	/* The relation cache keeps one count for an opclass, and we borrow btree's. */
	routine->amsupport = BTNProcs;
	routine->amcanorder = true;
	routine->amcanbackward = true;
	routine->amcanunique = true;
	routine->amcanmulticol = true;
	routine->amoptionalkey = true;
	routine->amsearcharray = true;
	routine->amsearchnulls = true;
	routine->amclusterable = true;
	routine->ampredlocks = true;
	routine->amcanparallel = true;
	routine->amcaninclude = true;
	routine->amparallelvacuumoptions = VACUUM_OPTION_PARALLEL_BULKDEL;

	routine->ambuild = am_build;
	routine->ambuildempty = am_build_empty;
	routine->ambuildphasename = am_build_phase_name;
	routine->aminsert = am_insert;
	routine->ambulkdelete = am_bulk_delete;
	routine->amvacuumcleanup = am_vacuum_cleanup;
	routine->amcanreturn = am_can_return;
	routine->amcostestimate = am_cost_estimate;
	routine->amoptions = options;
	routine->amproperty = am_property;
	routine->amvalidate = am_validate;
	routine->ambeginscan = am_begin_scan;
	routine->amrescan = am_rescan;
	routine->amgettuple = am_get_tuple;
	routine->amgetbitmap = am_get_bitmap;
	routine->amendscan = am_end_scan;
	routine->ammarkpos = am_mark;
	routine->amrestrpos = am_restore;
	routine->amestimateparallelscan = parallel_estimate;
	routine->aminitparallelscan = parallel_init;
	routine->amparallelrescan = parallel_rescan;
	compat_describe_comparisons(routine);
	return routine;
}

Datum
art_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(make_routine(art_options));
}

Datum
olc_btree_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(make_routine(olc_btree_options));
}
