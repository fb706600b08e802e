/*
 * post_create.c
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
#include "ddl/convert_check.h"
#include "ddl/default_opclass.h"
#include "ddl/disguise.h"
#include "ddl/index_catalog.h"
#include "ddl/notice.h"
#include "ddl/partition.h"
#include "ddl/post_create.h"
#include "key/opclass.h"
#include "shmem/limits.h"

static const struct config_enum_entry replacements[] = {{"off", 0, false},
														{"art", 1, false},
														{"olc_btree", 2, false},
														{"false", 0, true},
														{NULL, 0, false}};
static int replace_btree;

void
post_create_define_setting(void)
{
	DefineCustomEnumVariable(
		"art_index.replace_btree",
		"Sets the method of each new index that would be a btree and loses nothing by it.",
		NULL, &replace_btree, 0, replacements, PGC_USERSET, 0, NULL, NULL, NULL);
}

/* pg_upgrade will bring btree's files, and an extension's script may count on btree. */
Oid
post_create_replacement(void)
{
	Oid method;

	if (replace_btree == 0 || shmem_arena == NULL || IsBinaryUpgrade ||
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
static MethodRequest
request_of_parent(Relation index)
{
	Relation parent =
		index_open(get_partition_parent(RelationGetRelid(index), true), NoLock);
	List *options = definition_of(parent).options;

	index_close(parent, NoLock);
	return method_option_decode(&options);
}

static const char *
find_reason(Relation index, const MethodRequest *request, const StatementInfo *info)
{
	const char *reason = convert_check_method(index, request->method);

	if (reason == NULL && request->fallback == FALLBACK_IF_LOSSY)
		reason = convert_check_loss(index, request->method);
	if (reason == NULL && request->fallback != FALLBACK_NEVER && !info->changes_types)
		reason = convert_check_rows(index, request->method, index->rd_index->indisready,
									request->fallback == FALLBACK_IF_LOSSY);
	return reason;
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
may_apply(Relation index, const MethodRequest *request, const StatementInfo *info,
		  int level)
{
	const char *reason;

	if (request->method == BTREE_AM_OID)
		return false;

	/* The file decides, as ALTER INDEX can give a btree what looks like a request. */
	if (has_contents(index))
		return !has_btree_file(index);
	reason = find_reason(index, request, info);
	if (reason == NULL)
		return true;

	/* A partition that is not a heap keeps its btree. */
	if (request->fallback == FALLBACK_NEVER && !index->rd_rel->relispartition)
		notice_refuse_method(index, request->method, reason);
	notice_keeps_method(level, index, reason);
	return false;
}

/* While PostgreSQL may copy a partitioned index for its partitions, it stays a btree. */
static void
apply_later(Relation index, const IndexDefinition *definition,
			const MethodRequest *request, StatementInfo *info)
{
	catalog_write_method(
		RelationGetRelid(index), BTREE_AM_OID,
		method_option_encode(definition->options, definition->method, request->fallback));
	disguise_adopt(RelationGetRelid(index));

	if (request->fallback == FALLBACK_NEVER && !index->rd_rel->relispartition &&
		info->statement == T_AlterTableStmt)
	{
		MemoryContext caller = MemoryContextSwitchTo(info->context);

		info->parents = lappend_oid(info->parents, RelationGetRelid(index));
		MemoryContextSwitchTo(caller);
	}
}

/*
 * Let a new partitioned index, which PostgreSQL takes for a btree, adopt the partitions'
 * indexes as a btree would.  But CREATE INDEX that names one of our methods adopts only
 * indexes of that method, as it does for any other: it stands beside their btrees.
 */
static void
offer_partitions(Relation index, const MethodRequest *request, const StatementInfo *info)
{
	Oid method = BTREE_AM_OID;

	if (index->rd_rel->relkind != RELKIND_PARTITIONED_INDEX || !info->recurses)
		return;
	if (request != NULL && request->fallback == FALLBACK_NEVER &&
		info->statement == T_IndexStmt)
	{
		method = request->method;
		disguise_in_cache(RelationGetRelid(index), method);
	}
	partition_offer_indexes(index->rd_index->indrelid, method);
}

static void
created_btree(Relation index, bool internal, StatementInfo *info)
{
	IndexDefinition definition = definition_of(index);
	MethodRequest request = method_option_decode(&definition.options);
	bool carried = OidIsValid(request.method);

	if (index->rd_rel->relispartition)
		request = request_of_parent(index);
	else if (!carried && !internal && !is_repack_twin(index) &&
			 (info->statement == T_IndexStmt || info->statement == T_AlterTableStmt))
		request = (MethodRequest){.method = post_create_replacement(),
								  .fallback = FALLBACK_IF_LOSSY,
								  .method_place = METHOD_OPTION_LAST_PLACE};

	if (!OidIsValid(request.method) ||
		!may_apply(index, &request, info,
				   internal || request.fallback == FALLBACK_NEVER ? NOTICE : DEBUG1))
	{
		if (carried)
			catalog_write_method(RelationGetRelid(index), BTREE_AM_OID,
								 definition.options);
		offer_partitions(index, NULL, info);
		return;
	}

	if (!index->rd_rel->relispartition)
		notice_limits(index, request.method);
	method_option_apply(&request, &definition);
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
	{
		apply_later(index, &definition, &request, info);
		offer_partitions(index, &request, info);
	}
	else
	{
		catalog_define_unbuilt(index, &definition);

		/* A constraint that the statement goes on to add may take this index. */
		if (internal && info->changes_types && info->adds_constraints &&
			index->rd_index->indisunique && !index->rd_rel->relispartition)
			disguise_in_cache(RelationGetRelid(index), BTREE_AM_OID);
	}
}

static void
created_ours(Relation index, bool internal, const StatementInfo *info)
{
	IndexDefinition definition = definition_of(index);

	/* Only REINDEX CONCURRENTLY copies an index that has btree's opclasses as it is. */
	if (key_borrows_opclasses(index))
	{
		catalog_update_dependencies(index, &definition);
		return;
	}
	if (reloption_find(definition.options, METHOD_OPTION) != NULL)
	{
		shmem_require_preload();
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("option \"method\" of index \"%s\" is not supported in this command",
					RelationGetRelationName(index)),
			 errhint("Convert the index with REINDEX (METHOD btree) first.")));
	}

	/* That copy also takes over all that its original has. */
	if (info->statement == T_ReindexStmt)
		return;
	if (index->rd_rel->relispartition)
		default_opclass_inherit(index);
	else
	{
		default_opclass_admit(index);
		notice_limits(index, definition.method);
	}

	/* ALTER COLUMN TYPE is about to make anew any foreign key that points at it. */
	if (internal && info->changes_types)
		constraint_offer_target(index);
}

void
post_create_index(Relation index, bool internal, StatementInfo *info)
{
	if (am_owns_method(index->rd_rel->relam))
		created_ours(index, internal, info);
	else if (index->rd_rel->relam == BTREE_AM_OID && info->statement != T_Invalid)
		created_btree(index, internal, info);
}
