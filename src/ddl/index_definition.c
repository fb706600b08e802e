/*
 * index_definition.c
 *	  An index's access method, operator classes and reloptions, as one value.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/stratnum.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "am/method.h"
#include "ddl/index_definition.h"
#include "key/opclass.h"
#include "key/opfamily.h"

DefElem *
reloption_find(List *options, const char *name)
{
	ListCell *cell;

	foreach(cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (option->defnamespace == NULL && strcmp(option->defname, name) == 0)
			return option;
	}
	return NULL;
}

List *
reloption_set(List *options, const char *name, const char *value)
{
	DefElem *old = reloption_find(options, name);
	DefElem *new;
	ListCell *cell;

	options = list_copy(options);
	if (value == NULL)
		return list_delete_ptr(options, old);

	new = makeDefElem(pstrdup(name), (Node *) makeString(pstrdup(value)), -1);
	foreach(cell, options)
	{
		if (lfirst(cell) == old)
			lfirst(cell) = new;
	}
	return old != NULL ? options : lappend(options, new);
}

HeapTuple
copy_catalog_row(int cache, Oid object)
{
	HeapTuple row = SearchSysCacheCopy1(cache, ObjectIdGetDatum(object));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for object %u", object);
	return row;
}

List *
reloptions_of(HeapTuple class_row)
{
	bool isnull;
	Datum options = SysCacheGetAttr(RELOID, class_row, Anum_pg_class_reloptions, &isnull);

	return isnull ? NIL : untransformRelOptions(options);
}

bool
definition_is_convertible(Oid index)
{
	return am_of_relation(index) == BTREE_AM_OID || am_owns_relation(index);
}

IndexDefinition
definition_of(Relation index)
{
	HeapTuple row = copy_catalog_row(RELOID, RelationGetRelid(index));
	IndexDefinition definition = {.method = ((Form_pg_class) GETSTRUCT(row))->relam,
								  .options = reloptions_of(row),
								  .nkeys = IndexRelationGetNumberOfKeyAttributes(index)};

	for (int i = 0; i < definition.nkeys; i++)
		definition.opclasses[i] = key_column_opclass(index, i);
	heap_freetuple(row);
	return definition;
}

static void
set_method_option(IndexDefinition *definition)
{
	bool needed = definition->method != BTREE_AM_OID &&
				  key_opclass_is_btrees(definition->opclasses[0]);

	definition->options = reloption_set(definition->options, METHOD_OPTION,
										needed ? get_am_name(definition->method) : NULL);
}

int
definition_borrow_opclasses(IndexDefinition *definition)
{
	for (int i = 0; i < definition->nkeys; i++)
	{
		if (!key_opclass_is_btrees(definition->opclasses[i]))
			definition->opclasses[i] = key_btree_opclass(definition->opclasses[i]);
		if (!OidIsValid(definition->opclasses[i]))
			return i;
	}
	set_method_option(definition);
	return -1;
}

/* The method's opclass of the same name, schema, type and operators; or InvalidOid. */
static Oid
find_namesake(Oid opclass, Oid method)
{
	Form_pg_opclass row = (Form_pg_opclass) GETSTRUCT(copy_catalog_row(CLAOID, opclass));
	Oid namesake =
		GetSysCacheOid3(CLAAMNAMENSP, Anum_pg_opclass_oid, ObjectIdGetDatum(method),
						NameGetDatum(&row->opcname), ObjectIdGetDatum(row->opcnamespace));
	Oid type = row->opcintype;

	if (!OidIsValid(namesake) || get_opclass_input_type(namesake) != type)
		return InvalidOid;
	for (int16 strategy = 1; strategy <= BTMaxStrategyNumber; strategy++)
	{
		if (get_opfamily_member(get_opclass_family(namesake), type, type, strategy) !=
			get_opfamily_member(row->opcfamily, type, type, strategy))
			return InvalidOid;
	}
	return namesake;
}

int
definition_change_method(IndexDefinition *definition, Oid method)
{
	Oid namesakes[INDEX_MAX_KEYS];

	definition->method = method;
	if (strcmp(get_am_name(method), "art") != 0)
		definition->options = reloption_set(definition->options, "sync", NULL);
	if (method == BTREE_AM_OID || key_opclass_is_btrees(definition->opclasses[0]))
		return definition_borrow_opclasses(definition);

	for (int i = 0; i < definition->nkeys; i++)
	{
		namesakes[i] = find_namesake(definition->opclasses[i], method);
		if (!OidIsValid(namesakes[i]))
			return definition_borrow_opclasses(definition);
	}
	memcpy(definition->opclasses, namesakes, sizeof(Oid) * definition->nkeys);
	return -1;
}
