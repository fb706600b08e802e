/*
 * survey.c
 *	  The btree indexes that the user may ask about, and whether each would be converted.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/catalog.h"
#include "catalog/index.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/resowner.h"
#include "utils/syscache.h"

#include "admin/access.h"
#include "admin/survey.h"
#include "ddl/convert_check.h"

/* Is given the surveyed index or one of its partitions, of whatever method. */
typedef void (*SurveyStep)(Survey *survey, Relation member);

static BlockNumber
table_blocks(Relation index)
{
	Relation table = relation_open(index->rd_index->indrelid, NoLock);
	BlockNumber blocks = RelationGetNumberOfBlocks(table);

	relation_close(table, NoLock);
	return blocks;
}

static const char *
find_obstacle(const Survey *survey, Relation index)
{
	Oid art = get_index_am_oid("art", false);
	const char *reason;

	if (!RelationIsPermanent(index) && RecoveryInProgress())
		return "It is unlogged, so only the primary can tell.";
	reason = convert_check_method(index, art);
	if (reason == NULL)
		reason = convert_check_unless_named(index, art);
	if (reason == NULL && index->rd_rel->relkind == RELKIND_INDEX &&
		table_blocks(index) <= survey->max_table_blocks)
		reason = convert_check_rows(index, art, false, true);
	return reason;
}

/* To ask for the partitions of an index that has gone is an error, so we ask only now. */
static void
check_member(Survey *survey, Relation member)
{
	survey->members = list_concat(
		survey->members, find_inheritance_children(RelationGetRelid(member), NoLock));
	if (RelationGetRelid(member) == survey->index)
		survey->name =
			quote_qualified_identifier(get_namespace_name(RelationGetNamespace(member)),
									   RelationGetRelationName(member));
	survey->excludes |= member->rd_index->indisexclusion;
	survey->enforces |= member->rd_index->indisunique || survey->excludes;
	if (member->rd_rel->relam == BTREE_AM_OID)
		survey->obstacle = find_obstacle(survey, member);
}

static void
visit_member(Survey *survey, Relation member)
{
	if (member->rd_rel->relam == BTREE_AM_OID &&
		member->rd_rel->relkind == RELKIND_INDEX && member->rd_index->indisvalid)
		survey->visit(member, survey->argument);
}

static void
take_step(Survey *survey, Oid oid, SurveyStep step)
{
	Relation member = admin_open_briefly(oid);

	if (member == NULL)
		return;
	step(survey, member);
	admin_close_briefly(member);
}

/* A cancel, a timeout, a deadlock or corruption is not the fault of an expression. */
static bool
is_servers_error(int code)
{
	switch (ERRCODE_TO_CATEGORY(code))
	{
		case ERRCODE_TRANSACTION_ROLLBACK:
		case ERRCODE_INSUFFICIENT_RESOURCES:
		case ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE:
		case ERRCODE_OPERATOR_INTERVENTION:
		case ERRCODE_SYSTEM_ERROR:
		case ERRCODE_INTERNAL_ERROR:
			return true;
		default:
			return false;
	}
}

/*
 * An expression may work under its owner's search path and settings, and not under ours.
 * That is one index's trouble, and must not end the survey of the others.
 * It takes a subtransaction, which a parallel query cannot begin.
 */
static pg_noinline void
try_step(Survey *survey, Oid oid, SurveyStep step)
{
	MemoryContext caller = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(caller);
	PG_TRY();
	{
		take_step(survey, oid, step);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(caller);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
	CurrentResourceOwner = owner;

	if (error == NULL)
		return;
	if (is_servers_error(error->sqlerrcode))
		ReThrowError(error);

	/* Other messages tend to quote a value, which a monitor may have no right to see. */
	if (error->sqlerrcode != ERRCODE_UNDEFINED_SCHEMA &&
		ERRCODE_TO_CATEGORY(error->sqlerrcode) !=
			ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION)
		error->message =
			psprintf("they fail with SQLSTATE %s", unpack_sql_state(error->sqlerrcode));
	survey->doubt = psprintf("Its expressions could not be run: %s.", error->message);
}

/* The visit is a step of its own, so that it is made even if the check has failed. */
void
survey_index(Survey *survey)
{
	void (*take)(Survey *, Oid, SurveyStep) = IsInParallelMode() ? take_step : try_step;
	ListCell *cell;

	survey->members = list_make1_oid(survey->index);
	foreach(cell, survey->members)
	{
		CHECK_FOR_INTERRUPTS();
		take(survey, lfirst_oid(cell), check_member);
		if (survey->obstacle != NULL)
			break;
		take(survey, lfirst_oid(cell), visit_member);
	}
}

/* Judged by the catalog row alone, as the index is not locked and may have gone. */
static bool
is_visible_btree(Form_pg_class index)
{
	return index->relam == BTREE_AM_OID &&
		   (admin_is_monitor() || has_privs_of_role(GetUserId(), index->relowner));
}

/* A partition has no row of its own if an ancestor's stands for it. */
static bool
comes_with_ancestor(Oid index)
{
	bool found = false;
	ListCell *cell;

	foreach(cell, get_partition_ancestors(index))
	{
		HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(lfirst_oid(cell)));

		if (!HeapTupleIsValid(row))
			continue;
		found |= is_visible_btree((Form_pg_class) GETSTRUCT(row));
		ReleaseSysCache(row);
	}
	return found;
}

static bool
has_own_row(Form_pg_class index)
{
	return is_visible_btree(index) && !IsSystemClass(index->oid, index) &&
		   !isOtherTempNamespace(index->relnamespace) &&
		   !(index->relispartition && comes_with_ancestor(index->oid));
}

List *
survey_list_btrees(void)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
	List *indexes = NIL;
	HeapTuple row;

	while ((row = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		if (has_own_row((Form_pg_class) GETSTRUCT(row)))
			indexes = lappend_oid(indexes, ((Form_pg_class) GETSTRUCT(row))->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}
