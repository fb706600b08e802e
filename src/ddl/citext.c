/*
 * citext.c
 *	  Operator classes for citext, made when a statement is about to need them.
 *
 * The extension's script can't make them, as citext may come later.  Nor can they be
 * members of either extension: dropping the other with CASCADE would then drop both.
 * They are ordinary objects, which a dump restores, and which go with either extension.
 *
 * Should a statement get past us without the opclass, default_opclass.c refuses it.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "access/transam.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/pg_am.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_type.h"
#include "parser/parse_utilcmd.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "am/method.h"
#include "ddl/citext.h"
#include "ddl/subcommand.h"
#include "key/builtin.h"
#include "key/key.h"

/* Not citext_ops, which is the name that users give to an opclass of their own. */
#define CLASS_NAME "art_index_citext_ops"

/* Either the opclass or its opfamily may have been renamed. */
static bool
is_our_opclass(Form_pg_opclass opclass)
{
	HeapTuple opfamily;
	bool ours;

	if (opclass->opcintype < FirstNormalObjectId)
		return false;
	if (namestrcmp(&opclass->opcname, CLASS_NAME) == 0)
		return true;

	opfamily = SearchSysCache1(OPFAMILYOID, ObjectIdGetDatum(opclass->opcfamily));
	if (!HeapTupleIsValid(opfamily))
		return false;
	ours =
		namestrcmp(&((Form_pg_opfamily) GETSTRUCT(opfamily))->opfname, CLASS_NAME) == 0;
	ReleaseSysCache(opfamily);
	return ours;
}

/* A copy of the row of our opclass for a method, in whichever schema; or NULL. */
static HeapTuple
find_opclass(Oid method)
{
	CatCList *opclasses = SearchSysCacheList1(CLAAMNAMENSP, ObjectIdGetDatum(method));
	HeapTuple row = NULL;

	for (int i = 0; row == NULL && i < opclasses->n_members; i++)
	{
		HeapTuple opclass = &opclasses->members[i]->tuple;

		if (is_our_opclass((Form_pg_opclass) GETSTRUCT(opclass)))
			row = heap_copytuple(opclass);
	}
	ReleaseCatCacheList(opclasses);
	return row;
}

static Oid
schema_of_type(Oid type)
{
	return GetSysCacheOid1(TYPEOID, Anum_pg_type_typnamespace, ObjectIdGetDatum(type));
}

/* The operators of btree's two opclasses for citext, numbered as ours are for text. */
static List *
opclass_members(Oid citext)
{
	List *members = NIL;

	for (int strategy = 1; strategy <= KEY_STRATEGIES; strategy++)
	{
		Oid operator_oid = key_builtin_operator(citext, citext, strategy);
		CreateOpClassItem *member;
		Oid schema;

		if (!OidIsValid(operator_oid) || strategy == BTEqualStrategyNumber + KEY_BYTEWISE)
			continue;
		schema = GetSysCacheOid1(OPEROID, Anum_pg_operator_oprnamespace,
								 ObjectIdGetDatum(operator_oid));
		member = makeNode(CreateOpClassItem);
		member->itemtype = OPCLASS_ITEM_OPERATOR;
		member->number = strategy;
		member->name = makeNode(ObjectWithArgs);
		member->name->objname = list_make2(makeString(get_namespace_name(schema)),
										   makeString(get_opname(operator_oid)));
		members = lappend(members, member);
	}
	return members;
}

/* Returns the opclass's opfamily. */
static Oid
create_opclass(Oid citext, Oid method)
{
	char *schema = get_namespace_name(schema_of_type(citext));
	Oid present_default = GetDefaultOpClass(citext, method);
	CreateOpClassStmt *create = makeNode(CreateOpClassStmt);
	bool in_script = creating_extension;
	volatile Oid opclass = InvalidOid;
	Oid user;
	int security;

	create->opclassname = list_make2(makeString(schema), makeString(pstrdup(CLASS_NAME)));
	create->amname = get_am_name(method);
	create->datatype = makeTypeNameFromOid(citext, -1);
	create->items = opclass_members(citext);
	create->isDefault =
		!OidIsValid(present_default) || get_opclass_input_type(present_default) != citext;

	/*
	 * Only a superuser may create an opclass; nothing in this one is the caller's choice.
	 * An abort restores the user.  If an extension's script has brought us here, the
	 * opclass must not become its member.
	 */
	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(BOOTSTRAP_SUPERUSERID,
						   security | SECURITY_LOCAL_USERID_CHANGE);
	creating_extension = false;
	PG_TRY();
	{
		opclass = DefineOpClass(create).objectId;
	}
	PG_FINALLY();
	{
		creating_extension = in_script;
	}
	PG_END_TRY();
	SetUserIdAndSecContext(user, security);

	CommandCounterIncrement();
	return get_opclass_family(opclass);
}

/* Let DROP EXTENSION of either take the opfamily along, if no index uses it. */
static void
tie_to_extensions(Oid opfamily, Oid citext, Oid method)
{
	ObjectAddress self = {OperatorFamilyRelationId, opfamily, 0};
	ObjectAddress owners[] = {
		{ExtensionRelationId, getExtensionOfObject(TypeRelationId, citext), 0},
		{ExtensionRelationId, getExtensionOfObject(AccessMethodRelationId, method), 0}};

	for (int i = 0; i < (int) lengthof(owners); i++)
		recordDependencyOn(&self, &owners[i], DEPENDENCY_AUTO_EXTENSION);
	CommandCounterIncrement();
}

/* An opclass that came from a dump exists, but is not yet tied to the extensions. */
static bool
opclass_is_complete(HeapTuple opclass)
{
	return opclass != NULL &&
		   getAutoExtensionsOfObject(OperatorFamilyRelationId,
									 ((Form_pg_opclass) GETSTRUCT(opclass))->opcfamily) !=
			   NIL;
}

static bool
lacks_opclass(Oid method)
{
	return am_owns_method(method) && !opclass_is_complete(find_opclass(method));
}

static void
provide_opclass(Oid citext, Oid method)
{
	HeapTuple opclass;

	if (!lacks_opclass(method))
		return;

	/* Wait for anyone who is doing the same, and look again. */
	LockDatabaseObject(AccessMethodRelationId, method, 0, ShareUpdateExclusiveLock);
	opclass = find_opclass(method);
	if (!opclass_is_complete(opclass))
		tie_to_extensions(opclass != NULL
							  ? ((Form_pg_opclass) GETSTRUCT(opclass))->opcfamily
							  : create_opclass(citext, method),
						  citext, method);
}

/* A type has one default opclass for a method, so ours gives way to a user's own. */
static void
give_up_default(Oid method)
{
	HeapTuple opclass = find_opclass(method);
	Relation catalog;

	if (opclass == NULL)
		return;
	((Form_pg_opclass) GETSTRUCT(opclass))->opcdefault = false;
	catalog = table_open(OperatorClassRelationId, RowExclusiveLock);
	CatalogTupleUpdate(catalog, &opclass->t_self, opclass);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

static bool
names_type(const TypeName *name, Oid type)
{
	Oid named = LookupTypeNameOid(NULL, name, true);

	return OidIsValid(named) && getBaseType(named) == type;
}

/* Has an index a key of the type?  Changes the statement, whose table is locked. */
static bool
indexes_type(Oid table, IndexStmt *index, Oid type, const char *text)
{
	ListCell *cell;

	foreach(cell, transformIndexStmt(table, index, text)->indexParams)
	{
		const IndexElem *column = lfirst_node(IndexElem, cell);
		Oid column_type = column->name != NULL
							  ? get_atttype(table, get_attnum(table, column->name))
							  : exprType(column->expr);

		if (OidIsValid(column_type) && getBaseType(column_type) == type)
			return true;
	}
	return false;
}

/* The type citext, if there is one and an opclass for it may be made now. */
static Oid
citext_to_serve(void)
{
	Oid citext = key_citext_type();

	/*
	 * pg_upgrade keeps the files, so it must get only the opclasses that its dump has.
	 * The exception is an opclass in pg_catalog, which no dump has, and which we make
	 * again.
	 */
	if (!OidIsValid(citext) ||
		(IsBinaryUpgrade && schema_of_type(citext) != PG_CATALOG_NAMESPACE))
		return InvalidOid;
	return citext;
}

/* Does a command of this kind, which adds a column or changes one, give it the type? */
static bool
gives_type(const AlterTableStmt *statement, AlterTableType kind, Oid type)
{
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		if (command->subtype == kind &&
			names_type(castNode(ColumnDef, command->def)->typeName, type))
			return true;
	}
	return false;
}

void
citext_before_type_change(const AlterTableStmt *statement, Oid method)
{
	Oid citext = citext_to_serve();

	if (OidIsValid(citext) && gives_type(statement, AT_AlterColumnType, citext))
		provide_opclass(citext, method);
}

static void
before_index(const IndexStmt *index, Oid citext, const char *text)
{
	Oid method = get_am_oid(index->accessMethod, true);
	Oid table;

	if (!lacks_opclass(method))
		return;
	table = RangeVarGetRelidExtended(
		index->relation, index->concurrent ? ShareUpdateExclusiveLock : ShareLock, 0,
		RangeVarCallbackOwnsRelation, NULL);
	if (indexes_type(table, copyObjectImpl(index), citext, text))
		provide_opclass(citext, method);
}

/* An expression may use a column that is yet to come, and then can't be parsed. */
static bool
exclusion_may_need(AlterTableStmt *statement, const Constraint *constraint, Oid citext,
				   const char *text)
{
	Oid table =
		AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
	bool changes_columns = subcommand_changes_types(statement) ||
						   subcommand_find(statement, AT_AddColumn) != NULL;
	IndexStmt *index = makeNode(IndexStmt);
	ListCell *cell;

	foreach(cell, constraint->exclusions)
	{
		IndexElem *column = linitial(lfirst(cell));

		if (column->expr != NULL && changes_columns)
			return true;
		index->indexParams = lappend(index->indexParams, copyObject(column));
	}
	return OidIsValid(table) && (gives_type(statement, AT_AddColumn, citext) ||
								 gives_type(statement, AT_AlterColumnType, citext) ||
								 indexes_type(table, index, citext, text));
}

/* ALTER TABLE makes its indexes without passing through the utility hook again. */
static void
before_exclusions(AlterTableStmt *statement, Oid citext, const char *text)
{
	ListCell *cell;

	foreach(cell, subcommand_added_constraints(statement))
	{
		const Constraint *constraint = lfirst_node(Constraint, cell);
		Oid method = constraint->access_method != NULL
						 ? get_am_oid(constraint->access_method, true)
						 : InvalidOid;

		if (lacks_opclass(method) &&
			exclusion_may_need(statement, constraint, citext, text))
			provide_opclass(citext, method);
	}
}

void
citext_before_statement(Node *statement, const char *text)
{
	Oid citext = citext_to_serve();

	if (!OidIsValid(citext))
		return;

	if (IsA(statement, IndexStmt))
		before_index((IndexStmt *) statement, citext, text);
	else if (IsA(statement, AlterTableStmt))
		before_exclusions((AlterTableStmt *) statement, citext, text);
	else
	{
		const CreateOpClassStmt *opclass = castNode(CreateOpClassStmt, statement);
		Oid method = get_am_oid(opclass->amname, true);

		if (opclass->isDefault && am_owns_method(method) && superuser() &&
			names_type(opclass->datatype, citext))
			give_up_default(method);
	}
}
