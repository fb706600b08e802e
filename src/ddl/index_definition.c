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
#include "key/class.h"
#include "key/family.h"

DefElem *
form_find_option(List *options, const char *name)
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
form_set_option(List *options, const char *name, const char *value)
{
	DefElem *old = form_find_option(options, name);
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
form_is_convertible(Oid index)
{
	return am_of_relation(index) == BTREE_AM_OID || am_owns_relation(index);
}

IndexForm
form_of(Relation index)
{
	HeapTuple row = copy_catalog_row(RELOID, RelationGetRelid(index));
	IndexForm form = {.method = ((Form_pg_class) GETSTRUCT(row))->relam,
					  .options = reloptions_of(row),
					  .nkeys = IndexRelationGetNumberOfKeyAttributes(index)};

	for (int i = 0; i < form.nkeys; i++)
		form.classes[i] = key_column_class(index, i);
	heap_freetuple(row);
	return form;
}

static void
set_method_option(IndexForm *form)
{
	bool needed = form->method != BTREE_AM_OID && key_class_is_btrees(form->classes[0]);

	form->options = form_set_option(form->options, FORM_METHOD_OPTION,
									needed ? get_am_name(form->method) : NULL);
}

int
form_borrow_classes(IndexForm *form)
{
	for (int i = 0; i < form->nkeys; i++)
	{
		if (!key_class_is_btrees(form->classes[i]))
			form->classes[i] = key_btree_class(form->classes[i]);
		if (!OidIsValid(form->classes[i]))
			return i;
	}
	set_method_option(form);
	return -1;
}

/* The method's class of the same name, schema, type and operators; or InvalidOid. */
static Oid
find_namesake(Oid class, Oid method)
{
	Form_pg_opclass row = (Form_pg_opclass) GETSTRUCT(copy_catalog_row(CLAOID, class));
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
form_change_method(IndexForm *form, Oid method)
{
	Oid namesakes[INDEX_MAX_KEYS];

	form->method = method;
	if (strcmp(get_am_name(method), "art") != 0)
		form->options = form_set_option(form->options, "sync", NULL);
	if (method == BTREE_AM_OID || key_class_is_btrees(form->classes[0]))
		return form_borrow_classes(form);

	for (int i = 0; i < form->nkeys; i++)
	{
		namesakes[i] = find_namesake(form->classes[i], method);
		if (!OidIsValid(namesakes[i]))
			return form_borrow_classes(form);
	}
	memcpy(form->classes, namesakes, sizeof(Oid) * form->nkeys);
	return -1;
}
