/*
 * method_option.c
 *	  Asking that a btree, once PostgreSQL has defined it, become an index of ours.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/reloptions.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "am/method.h"
#include "ddl/lookup.h"
#include "ddl/method_option.h"
#include "ddl/subcommand.h"
#include "key/opfamily.h"

#define CARRIER "vacuum_cleanup_index_scale_factor"

/*
 * The value is this, and then a digit each for the method, "sync" and the Fallback. Its
 * two decimals, if any, are the places of the options "method" and "sync".
 */
#define CARRIER_PREFIX "9731640"

static const char *const methods[] = {"btree", "art", "olc_btree"};
static const char *const syncs[] = {NULL, "rowex", "olc"};

/* The place of a name in one of those lists, or -1. */
static int
place_of(const char *const names[3], const char *name)
{
	for (int i = 0; i < 3; i++)
	{
		if (names[i] != NULL && pg_strcasecmp(names[i], name) == 0)
			return i;
	}
	return -1;
}

Oid
method_option_lookup(const char *name)
{
	int place = place_of(methods, name);
	Oid method;

	if (place < 0)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("invalid value for option \"method\": %s", name),
				 errhint("Valid values are \"art\", \"olc_btree\" and \"btree\".")));
	method = get_am_oid(methods[place], true);
	if (method != BTREE_AM_OID && !am_owns_method(method))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("access method \"%s\" does not exist", name),
						errhint("Run CREATE EXTENSION art_index in this database.")));
	return method;
}

static int
place_among(List *options, const char *name)
{
	const DefElem *option = reloption_find(options, name);
	int place = 0;

	while (option != NULL && list_nth(options, place) != option)
		place++;
	return option != NULL ? Min(place, METHOD_OPTION_LAST_PLACE)
						  : METHOD_OPTION_LAST_PLACE;
}

List *
method_option_encode(List *options, Oid method, Fallback fallback)
{
	DefElem *sync = reloption_find(options, "sync");
	char *value =
		psprintf(CARRIER_PREFIX "%d%d%d.%d%d", place_of(methods, get_am_name(method)),
				 sync != NULL ? place_of(syncs, defGetString(sync)) : 0, fallback,
				 place_among(options, METHOD_OPTION), place_among(options, "sync"));

	options = reloption_set(options, METHOD_OPTION, NULL);
	options = reloption_set(options, "sync", NULL);
	return reloption_set(options, CARRIER, value);
}

MethodRequest
method_option_decode(List **options)
{
	DefElem *carrier = reloption_find(*options, CARRIER);
	char choices[4] = "";
	char places[3] = "99";
	char more;

	if (carrier == NULL ||
		sscanf(defGetString(carrier), CARRIER_PREFIX "%3[012].%2[0-9]%c", choices, places,
			   &more) > 2 ||
		strlen(choices) != 3 || strlen(places) != 2)
		return (MethodRequest){0};

	*options = reloption_set(*options, CARRIER, NULL);
	return (MethodRequest){.method = method_option_lookup(methods[choices[0] - '0']),
						   .sync = syncs[choices[1] - '0'],
						   .fallback = choices[2] - '0',
						   .method_place = places[0] - '0',
						   .sync_place = places[1] - '0'};
}

static List *
insert_option(List *options, int place, const char *name, const char *value)
{
	if (value == NULL)
		return options;
	return list_insert_nth(list_copy(options), Min(place, list_length(options)),
						   linitial(reloption_set(NIL, name, value)));
}

void
method_option_apply(const MethodRequest *request, IndexDefinition *definition)
{
	bool sync_first =
		request->sync != NULL && request->sync_place < request->method_place;

	definition->options =
		insert_option(definition->options, request->method_place - sync_first,
					  METHOD_OPTION, get_am_name(request->method));
	definition->options =
		insert_option(definition->options, request->sync_place, "sync", request->sync);
	(void) definition_change_method(definition, request->method);
}

/* Is an index of this method, which may be NULL, ours to take "method" from? */
static bool
may_have_option(const char *using)
{
	return using == NULL || place_of(methods, using) >= 0;
}

/* Check an index's options as its method would, and pack them. */
static List *
pack_written_options(List *options, const char *using)
{
	DefElem *option = reloption_find(options, METHOD_OPTION);
	Oid method = method_option_lookup(option != NULL ? defGetString(option) : using);
	List *others = reloption_set(options, METHOD_OPTION, NULL);

	if (using != NULL && strcmp(using, DEFAULT_INDEX_TYPE) != 0 &&
		get_index_am_oid(using, false) != method)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("option \"method\" conflicts with access method \"%s\"", using),
				 errhint("Leave out one of the two.")));

	(void) index_reloptions(
		GetIndexAmRoutineByAmId(method, false)->amoptions,
		transformRelOptions((Datum) 0, others, NULL, NULL, false, false), true);
	if (reloption_find(others, METHOD_OPTION) != NULL)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("parameter \"method\" specified more than once")));
	return method_option_encode(options, method, FALLBACK_NEVER);
}

/* If a column names an opclass that only we have, name btree's counterpart instead. */
static void
name_btree_opclass(IndexElem *column, const char *using)
{
	Oid opclass;
	HeapTuple tuple;
	Form_pg_opclass row;

	if (column->opclass == NIL ||
		OidIsValid(get_opclass_oid(BTREE_AM_OID, column->opclass, true)))
		return;
	opclass = get_opclass_oid(get_index_am_oid(using, false), column->opclass, true);
	if (!OidIsValid(opclass) || !OidIsValid(opclass = key_btree_opclass(opclass)))
		return;

	tuple = SearchSysCacheCopy1(CLAOID, ObjectIdGetDatum(opclass));
	row = (Form_pg_opclass) GETSTRUCT(tuple);
	column->opclass = list_make2(makeString(get_namespace_name(row->opcnamespace)),
								 makeString(NameStr(row->opcname)));
}

/* Ours of the same name may be in a schema that is not on the search path. */
static bool
names_btree_opclass(const IndexStmt *index, Oid method)
{
	ListCell *cell;

	foreach(cell, index->indexParams)
	{
		List *name = lfirst_node(IndexElem, cell)->opclass;

		if (name != NIL && !OidIsValid(get_opclass_oid(method, name, true)) &&
			OidIsValid(get_opclass_oid(BTREE_AM_OID, name, true)))
			return true;
	}
	return false;
}

/* On a partitioned table, 18 would accept our own opclasses, but one rule is simpler. */
static bool
index_needs_rewriting(const IndexStmt *index)
{
	Oid method = get_am_oid(index->accessMethod, true);

	if (reloption_find(index->options, METHOD_OPTION) != NULL)
		return may_have_option(index->accessMethod);
	return am_owns_method(method) &&
		   (names_btree_opclass(index, method) ||
			(index->unique &&
			 get_rel_relkind(lookup_name(index->relation)) == RELKIND_PARTITIONED_TABLE));
}

static void
rewrite_index(IndexStmt *index)
{
	ListCell *cell;

	index->options = pack_written_options(index->options, index->accessMethod);
	foreach(cell, index->indexParams)
		name_btree_opclass(lfirst_node(IndexElem, cell), index->accessMethod);
	index->accessMethod = DEFAULT_INDEX_TYPE;
}

/* The constraints that ALTER TABLE adds and that name a method. */
static List *
constraints_to_rewrite(const AlterTableStmt *statement)
{
	List *found = NIL;
	ListCell *cell;

	foreach(cell, subcommand_added_constraints(statement))
	{
		Constraint *constraint = lfirst_node(Constraint, cell);

		if (reloption_find(constraint->options, METHOD_OPTION) != NULL &&
			may_have_option(constraint->access_method))
			found = lappend(found, constraint);
	}
	return found;
}

/* CREATE TABLE needs nothing here, as each of its indexes becomes a statement. */
PlannedStmt *
method_option_rewrite(PlannedStmt *plan)
{
	Node *statement = plan->utilityStmt;
	ListCell *cell;

	if (IsA(statement, IndexStmt) && index_needs_rewriting((IndexStmt *) statement))
	{
		plan = copyObject(plan);
		rewrite_index((IndexStmt *) plan->utilityStmt);
	}
	else if (IsA(statement, AlterTableStmt) &&
			 constraints_to_rewrite((AlterTableStmt *) statement) != NIL)
	{
		plan = copyObject(plan);
		foreach(cell, constraints_to_rewrite((AlterTableStmt *) plan->utilityStmt))
		{
			Constraint *constraint = lfirst_node(Constraint, cell);

			constraint->options =
				pack_written_options(constraint->options, constraint->access_method);
			constraint->access_method = NULL;
		}
	}
	return plan;
}
