/*
 * alter_table.c
 *	  Readying the indexes that ALTER TABLE will look at before any hook is called.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "catalog/namespace.h"
#include "commands/tablecmds.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "ddl/alter_table.h"
#include "ddl/column_type.h"
#include "ddl/constraint.h"
#include "ddl/lookup.h"
#include "ddl/partition.h"
#include "ddl/subcommand.h"

/* The command of ALTER INDEX ... ATTACH PARTITION, or NULL. */
static const PartitionCmd *
index_attachment(Oid relation, const AlterTableStmt *statement)
{
	const AlterTableCmd *command = subcommand_find(statement, AT_AttachPartition);

	return command != NULL && get_rel_relkind(relation) == RELKIND_PARTITIONED_INDEX
			   ? castNode(PartitionCmd, command->def)
			   : NULL;
}

/* One that names none points at a primary key, which has btree's opclasses. */
static bool
names_target_columns(const Constraint *constraint)
{
	return constraint->contype == CONSTR_FOREIGN && constraint->pk_attrs != NIL;
}

static bool
drops_column(const AlterTableStmt *statement, const char *name)
{
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		if (command->subtype == AT_DropColumn && strcmp(command->name, name) == 0)
			return true;
	}
	return false;
}

/* PostgreSQL passes over ADD COLUMN IF NOT EXISTS of a column that does, keys and all. */
static List *
added_constraints(Oid relation, const AlterTableStmt *statement)
{
	List *constraints = subcommand_added_constraints(statement);
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);
		const ColumnDef *column = (const ColumnDef *) command->def;

		if (command->subtype == AT_AddColumn && command->missing_ok &&
			get_attnum(relation, column->colname) != InvalidAttrNumber &&
			!drops_column(statement, column->colname))
			constraints = list_difference_ptr(constraints, column->constraints);
	}
	return constraints;
}

static bool
concerns_ours(Oid relation, const AlterTableStmt *statement)
{
	const PartitionCmd *attachment = index_attachment(relation, statement);
	ListCell *cell;

	if (attachment != NULL)
		return lookup_may_have_ours(IndexGetRelation(relation, true)) ||
			   lookup_may_have_ours(
				   IndexGetRelation(lookup_name(attachment->name), true));

	foreach(cell, added_constraints(relation, statement))
	{
		const Constraint *constraint = lfirst_node(Constraint, cell);

		if ((constraint->indexname != NULL && lookup_may_have_ours(relation)) ||
			(names_target_columns(constraint) &&
			 constraint_target_may_be_ours(lookup_name(constraint->pktable))))
			return true;
	}
	return subcommand_changes_types(statement) &&
		   column_type_concerns_ours(relation, statement);
}

static void
before_foreign_key(Oid table, const AlterTableStmt *statement, const Constraint *key)
{
	Oid target = lookup_name(key->pktable);
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach(cell, key->pk_attrs)
	{
		AttrNumber column = get_attnum(target, strVal(lfirst(cell)));

		if (column <= 0)
			return;
		columns = bms_add_member(columns, column);
	}

	/* This checks the privilege on the schema, as the statement does before it locks. */
	constraint_before_foreign_key(RangeVarGetRelid(key->pktable, NoLock, true), columns,
								  target == table ? column_type_changes(table, statement)
												  : NULL,
								  ShareRowExclusiveLock);
}

static Oid
lock_relation(AlterTableStmt *statement)
{
	return AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
}

void
alter_table_before(AlterTableStmt *statement, bool is_last)
{
	Oid relation;
	const PartitionCmd *attachment;
	List *constraints;
	ListCell *cell;

	if (subcommand_added_constraints(statement) == NIL &&
		!subcommand_changes_types(statement) &&
		subcommand_find(statement, AT_AttachPartition) == NULL)
		return;
	relation = is_last ? lock_relation(statement) : lookup_name(statement->relation);
	if (!OidIsValid(relation) || !concerns_ours(relation, statement) ||
		!OidIsValid(relation = lock_relation(statement)))
		return;

	constraints = added_constraints(relation, statement);
	attachment = index_attachment(relation, statement);
	if (attachment != NULL)
		partition_before_attach_index(relation, attachment);

	/* These come first, as they may replace an index. */
	foreach(cell, constraints)
	{
		if (lfirst_node(Constraint, cell)->indexname != NULL)
			constraint_before_using_index(relation,
										  lfirst_node(Constraint, cell)->indexname);
	}
	foreach(cell, constraints)
	{
		if (names_target_columns(lfirst(cell)))
			before_foreign_key(relation, statement, lfirst(cell));
	}
	if (subcommand_changes_types(statement))
		column_type_before_change(relation, statement);
}
