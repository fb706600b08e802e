/*
 * subcommand.c
 *	  Questions about the parse tree of ALTER TABLE.
 */
#include "postgres.h"

#include "compat.h"
#include "ddl/subcommand.h"

List *
subcommand_added_constraints(const AlterTableStmt *statement)
{
	List *constraints = NIL;
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		if (command->subtype == AT_AddConstraint && IsA(command->def, Constraint))
			constraints = lappend(constraints, command->def);
		else if (command->subtype == AT_AddColumn)
			constraints =
				list_concat(constraints, castNode(ColumnDef, command->def)->constraints);
	}
	return constraints;
}

const AlterTableCmd *
subcommand_find(const AlterTableStmt *statement, AlterTableType kind)
{
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		if (lfirst_node(AlterTableCmd, cell)->subtype == kind)
			return lfirst(cell);
	}
	return NULL;
}

bool
subcommand_changes_types(const AlterTableStmt *statement)
{
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		if (compat_changes_type(lfirst_node(AlterTableCmd, cell)->subtype))
			return true;
	}
	return false;
}
