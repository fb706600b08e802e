/*
 * handler.c
 *	  The library's entry points, and the options of its two access methods.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "commands/vacuum.h"

#include "am/am.h"
#include "am/parallel.h"
#include "am/state.h"
#include "ddl/hooks.h"
#include "server/claim.h"
#include "server/loader.h"

PG_MODULE_MAGIC;

PG_FUNCTION_INFO_V1(art_handler);
PG_FUNCTION_INFO_V1(olc_btree_handler);

void _PG_init(void);

typedef struct ArtOptions
{
	int32 vl_len_;
	int sync; /* a StoreTreeKind */
} ArtOptions;

static relopt_kind art_option_kind;
static relopt_kind olc_btree_option_kind;

static relopt_enum_elt_def sync_choices[] = {
	{"rowex", STORE_ART_ROWEX}, {"olc", STORE_ART_OLC}, {NULL, 0}};

void
_PG_init(void)
{
	art_option_kind = add_reloption_kind();
	olc_btree_option_kind = add_reloption_kind();

	/* The metapage says which protocol a tree has, so a change needs no strong lock. */
	add_enum_reloption(art_option_kind, "sync",
					   "Synchronisation protocol, from the next build of the index",
					   sync_choices, STORE_ART_ROWEX,
					   "Valid values are \"rowex\" and \"olc\".",
					   ShareUpdateExclusiveLock);

	server_init();
	planner_install_hooks();
	upsert_install_hooks();
	ddl_install_hooks();
}

static bytea *
art_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {{.optname = "sync",
											   .opttype = RELOPT_TYPE_ENUM,
											   .offset = offsetof(ArtOptions, sync)}};

	return build_reloptions(options, validate, art_option_kind, sizeof(ArtOptions),
							fields, lengthof(fields));
}

/* It has none, but must still refuse what it is given. */
static bytea *
olc_btree_options(Datum options, bool validate)
{
	return build_reloptions(options, validate, olc_btree_option_kind, VARHDRSZ, NULL, 0);
}

bool
am_owns_index(Relation index)
{
	return index->rd_indam != NULL && index->rd_indam->ambuild == am_build;
}

bool
am_owns_method(Oid method)
{
	IndexAmRoutine *routine =
		method >= FirstNormalObjectId ? GetIndexAmRoutineByAmId(method, true) : NULL;

	return routine != NULL && routine->ambuild == am_build;
}

StoreTreeKind
am_tree_kind(Relation index)
{
	if (index->rd_indam->amoptions == olc_btree_options)
		return STORE_OLC_BTREE;
	return index->rd_options != NULL ? ((ArtOptions *) index->rd_options)->sync
									 : STORE_ART_ROWEX;
}

const TreeOps *
am_tree_ops(Relation index)
{
	return claim_tree_ops(am_tree_kind(index));
}

bool
am_can_plan(Relation index)
{
	IndexState *state;

	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		return true;

	/* The executor will refuse another session's table in better words. */
	if (server_arena == NULL || RELATION_IS_OTHER_TEMP(index))
		return false;

	state = state_of(index);
	return state_find_tree(state, index) == RESIDENT_READY ||
		   loader_promises(index, &state->meta, &state->tree);
}

static IndexAmRoutine *
make_routine(amoptions_function options)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	routine->amstrategies = KEY_STRATEGIES;
	routine->amsupport = KEY_SUPPORT_PROCS;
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
