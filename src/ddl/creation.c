/*
 * creation.c
 *	  Deciding a new index's method, between its definition and its build.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/nbtree.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "am/method.h"
#include "ddl/constraint.h"
#include "ddl/creation.h"
#include "ddl/default_class.h"
#include "ddl/disguise.h"
#include "ddl/form.h"
#include "ddl/notice.h"
#include "ddl/obstacle.h"
#include "ddl/partition.h"
#include "key/class.h"
#include "server/memory.h"

static const struct config_enum_entry replacements[] = {{"off", 0, false},
														{"art", 1, false},
														{"olc_btree", 2, false},
														{"false", 0, true},
														{NULL, 0, false}};
static int replace_btree;

void
creation_define_setting(void)
{
	DefineCustomEnumVariable(
		"art_index.replace_btree",
		"Sets the method of each new index that would be a btree and loses nothing by it.",
		NULL, &replace_btree, 0, replacements, PGC_USERSET, 0, NULL, NULL, NULL);
}

/* pg_upgrade will bring btree's files, and an extension's script may count on btree. */
Oid
creation_replacement(void)
{
	Oid method;

	if (replace_btree == 0 || server_arena == NULL || IsBinaryUpgrade ||
		creating_extension)
		return InvalidOid;
	method = get_am_oid(replacements[replace_btree].name, true);
	return am_owns_method(method) ? method : InvalidOid;
}

/* pg_repack builds a twin named index_<OID>, and then gives its file to the original. */
static bool
is_repack_twin(Relation index)
{
	const char *name = RelationGetRelationName(index);
	const char *prefix = "index_";
	char *end;

	return strncmp(name, prefix, strlen(prefix)) == 0 &&
		   get_rel_relkind((Oid) strtoul(name + strlen(prefix), &end, 10)) ==
			   RELKIND_INDEX &&
		   *end == '\0';
}

/* A parent that is ours is defined as a btree for now, with a request. */
static Request
request_of_parent(Relation index)
{
	Relation parent =
		index_open(get_partition_parent(RelationGetRelid(index), true), NoLock);
	List *options = form_of(parent).options;

	index_close(parent, NoLock);
	return request_unpack(&options);
}

static const char *
find_obstacle(Relation index, const Request *request, const Occasion *occasion)
{
	const char *obstacle = obstacle_to_method(index, request->method);

	if (obstacle == NULL && request->insistence == REQUEST_IF_LOSSLESS)
		obstacle = obstacle_loss(index, request->method);
	if (obstacle == NULL && request->insistence != REQUEST_ALWAYS && !occasion->retypes)
		obstacle = obstacle_long_key(index, request->method, index->rd_index->indisready);
	return obstacle;
}

/* ALTER COLUMN TYPE may have given the index its predecessor's file. */
static bool
has_contents(Relation index)
{
	return index->rd_rel->relkind == RELKIND_INDEX &&
		   RelationGetNumberOfBlocks(index) > 0;
}

static bool
has_btree_file(Relation index)
{
	Buffer buffer = ReadBuffer(index, BTREE_METAPAGE);
	bool is_btree;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	is_btree = BTPageGetMeta(BufferGetPage(buffer))->btm_magic == BTREE_MAGIC;
	UnlockReleaseBuffer(buffer);
	return is_btree;
}

/* Should the index have the method requested?  If not, say why at this level. */
static bool
may_grant(Relation index, const Request *request, const Occasion *occasion, int level)
{
	const char *obstacle;

	if (request->method == BTREE_AM_OID)
		return false;

	/* The file decides, as ALTER INDEX can give a btree what looks like a request. */
	if (has_contents(index))
		return !has_btree_file(index);
	obstacle = find_obstacle(index, request, occasion);
	if (obstacle == NULL)
		return true;

	/* A partition that is not a heap keeps its btree. */
	if (request->insistence == REQUEST_ALWAYS && !index->rd_rel->relispartition)
		notice_refuse_method(index, request->method, obstacle);
	notice_keeps_method(level, index, obstacle);
	return false;
}

/* While PostgreSQL may copy a partitioned index for its partitions, it stays a btree. */
static void
grant_later(Relation index, const IndexForm *form, const Request *request,
			Occasion *occasion)
{
	form_write_method(RelationGetRelid(index), BTREE_AM_OID,
					  request_pack(form->options, form->method, request->insistence));
	disguise_adopt(RelationGetRelid(index));

	if (request->insistence == REQUEST_ALWAYS && !index->rd_rel->relispartition &&
		occasion->statement == T_AlterTableStmt)
	{
		MemoryContext caller = MemoryContextSwitchTo(occasion->context);

		occasion->parents = lappend_oid(occasion->parents, RelationGetRelid(index));
		MemoryContextSwitchTo(caller);
	}
}

/*
 * Let a new partitioned index, which PostgreSQL takes for a btree, adopt the partitions'
 * indexes as a btree would.  But CREATE INDEX that names one of our methods adopts only
 * indexes of that method, as it does for any other: it stands beside their btrees.
 */
static void
offer_partitions(Relation index, const Request *request, const Occasion *occasion)
{
	Oid method = BTREE_AM_OID;

	if (index->rd_rel->relkind != RELKIND_PARTITIONED_INDEX || !occasion->recurses)
		return;
	if (request != NULL && request->insistence == REQUEST_ALWAYS &&
		occasion->statement == T_IndexStmt)
	{
		method = request->method;
		disguise_in_cache(RelationGetRelid(index), method);
	}
	partition_offer_indexes(index->rd_index->indrelid, method);
}

static void
note_btree(Relation index, bool internal, Occasion *occasion)
{
	IndexForm form = form_of(index);
	Request request = request_unpack(&form.options);
	bool carried = OidIsValid(request.method);

	if (index->rd_rel->relispartition)
		request = request_of_parent(index);
	else if (!carried && !internal && !is_repack_twin(index) &&
			 (occasion->statement == T_IndexStmt ||
			  occasion->statement == T_AlterTableStmt))
		request = (Request){.method = creation_replacement(),
							.insistence = REQUEST_IF_LOSSLESS,
							.method_place = REQUEST_LAST_PLACE};

	if (!OidIsValid(request.method) ||
		!may_grant(index, &request, occasion,
				   internal || request.insistence == REQUEST_ALWAYS ? NOTICE : DEBUG1))
	{
		if (carried)
			form_write_method(RelationGetRelid(index), BTREE_AM_OID, form.options);
		offer_partitions(index, NULL, occasion);
		return;
	}

	if (!index->rd_rel->relispartition)
		notice_limits(index, request.method);
	request_apply(&request, &form);
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
	{
		grant_later(index, &form, &request, occasion);
		offer_partitions(index, &request, occasion);
	}
	else
	{
		form_assume(index, &form);

		/* A constraint that the statement goes on to add may take this index. */
		if (internal && occasion->retypes && occasion->adds_constraints &&
			index->rd_index->indisunique && !index->rd_rel->relispartition)
			disguise_in_cache(RelationGetRelid(index), BTREE_AM_OID);
	}
}

static void
note_ours(Relation index, bool internal, const Occasion *occasion)
{
	IndexForm form = form_of(index);

	/* Only REINDEX CONCURRENTLY copies an index that has btree's classes as it is. */
	if (key_borrows_classes(index))
	{
		form_update_dependencies(index, &form);
		return;
	}
	if (form_find_option(form.options, FORM_METHOD_OPTION) != NULL)
	{
		server_require_preload();
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("option \"method\" of index \"%s\" is not supported in this command",
					RelationGetRelationName(index)),
			 errhint("Convert the index with REINDEX (METHOD btree) first.")));
	}

	/* That copy also takes over all that its original has. */
	if (occasion->statement == T_ReindexStmt)
		return;
	if (index->rd_rel->relispartition)
		default_class_inherit(index);
	else
	{
		default_class_admit(index);
		notice_limits(index, form.method);
	}

	/* ALTER COLUMN TYPE is about to make anew any foreign key that points at it. */
	if (internal && occasion->retypes)
		constraint_offer_target(index);
}

void
creation_note_index(Relation index, bool internal, Occasion *occasion)
{
	if (am_owns_method(index->rd_rel->relam))
		note_ours(index, internal, occasion);
	else if (index->rd_rel->relam == BTREE_AM_OID && occasion->statement != T_Invalid)
		note_btree(index, internal, occasion);
}
