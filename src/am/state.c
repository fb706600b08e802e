/*
 * state.c
 *	  What a backend remembers about an index that it has open.
 *
 * Any invalidation frees rd_amcache, even in the middle of a scan.  So that holds
 * only a pointer, whose loss tells us to read the metapage again.  The state
 * itself lasts as long as the relation's own memory context.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "utils/hsearch.h"

#include "am/options.h"
#include "am/state.h"
#include "load/tree_open.h"
#include "shmem/limits.h"

static HTAB *states;

static void
forget_state(void *state)
{
	hash_search(states, &((IndexState *) state)->owner, HASH_REMOVE, NULL);
}

static IndexState *
find_state(Relation index)
{
	IndexState *state;
	bool found;

	if (states == NULL)
	{
		HASHCTL control = {.keysize = sizeof(MemoryContext),
						   .entrysize = sizeof(IndexState)};

		states = hash_create("art_index states", 16, &control, HASH_ELEM | HASH_BLOBS);
	}

	state = hash_search(states, &index->rd_indexcxt, HASH_ENTER, &found);
	if (!found)
	{
		*state = (IndexState){.owner = index->rd_indexcxt,
							  .forget = {.func = forget_state, .arg = state}};
		MemoryContextRegisterResetCallback(state->owner, &state->forget);
	}
	return state;
}

/*
 * Read the metapage again after an invalidation.  If the file is now another, or has
 * been rebuilt, all that was remembered about the old one is dropped.
 */
IndexState *
state_refresh(Relation index)
{
	IndexState *state = find_state(index);
	TreeFile file = tree_file_of(index);
	StoreMeta meta;

	store_read_meta(index, &meta);
	if (meta.build_id != state->meta.build_id ||
		!RelFileLocatorEquals(file.locator, state->file.locator))
	{
		state->meta = meta;
		state->file = file;
		state->tree = (TreeHandle){0};
		state->target = (StoreTarget){0};
		state->bottomup = (BottomUpCount){0};
		state->keys_checked = false;
	}

	index->rd_amcache = MemoryContextAlloc(state->owner, sizeof(IndexState *));
	*(IndexState **) index->rd_amcache = state;
	return state;
}

StaticAssertDecl(KEY_FORMAT_NEWEST == STORE_VERSION, "keys must know of each format");

static KeySchema *
get_schema(IndexState *state, Relation index, uint32 format)
{
	if (state->schemas[format] == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(state->owner);

		state->schemas[format] = key_schema_create(index, am_method_of(index), format);
		MemoryContextSwitchTo(caller);
	}
	return state->schemas[format];
}

bool
state_keys_are_current(Relation index)
{
	IndexState *state = state_of(index);

	return key_schema_fingerprint(get_schema(state, index, state->meta.version)) ==
		   state->meta.fingerprint;
}

void
state_check_keys(IndexState *state, Relation index)
{
	KeySchema *schema = get_schema(state, index, state->meta.version);

	if (key_schema_fingerprint(schema) != state->meta.fingerprint)
		ereport(
			ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" was built with another version of its collation",
					RelationGetRelationName(index)),
			 errhint(
				 "Please REINDEX it.  art_index_outdated() lists all such indexes in this database.")));
	if (key_schema_has_payload(schema) != state->meta.has_payload)
		store_report_damage(index, STORE_META_BLOCK,
							"It describes an index of other columns.");
	state->schema = schema;
	state->keys_checked = true;
}

bool
state_has_readable_file(Relation index)
{
	return index->rd_rel->relkind == RELKIND_INDEX && !RELATION_IS_OTHER_TEMP(index) &&
		   (RelationIsPermanent(index) || !RecoveryInProgress());
}

/* Only a column with a collation depends on the format.  An invalid index may be bare. */
KeyOpfamily
state_column_opfamily(Relation index, int column)
{
	bool asks_file = OidIsValid(index->rd_indcollation[column]) &&
					 index->rd_index->indisready && state_has_readable_file(index);

	return key_column_opfamily_under(index, column, index->rd_rel->relam,
									 asks_file ? state_of(index)->meta.version
											   : STORE_VERSION);
}

const KeySchema *
state_begin_build(Relation index)
{
	IndexState *state = find_state(index);
	KeySchema *schema = get_schema(state, index, STORE_VERSION);

	/* Should the build be rolled back, the old file's format is taken up again. */
	state->keys_checked = false;

	/* A file that is rebuilt in place sends no invalidation. */
	if (index->rd_amcache != NULL)
		pfree(index->rd_amcache);
	index->rd_amcache = NULL;
	return schema;
}

bool
state_await_tree(IndexState *state, Relation index)
{
	return tree_handle_is_current(&state->tree) ||
		   tree_open_for_query(index, &state->meta, &state->tree);
}

TreeState
state_find_tree(IndexState *state, Relation index)
{
	if (tree_handle_is_current(&state->tree))
		return TREE_STATE_READY;
	if (shmem_arena == NULL)
		return TREE_STATE_ABSENT;
	return tree_handle_find(index, state->meta.build_id, &state->tree);
}
