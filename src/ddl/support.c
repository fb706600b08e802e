/*
 * support.c
 *	  Keeping "FUNCTION 1" of an operator class working on PostgreSQL 18.
 */
#include "postgres.h"

#include "commands/defrem.h"

#include "am/method.h"
#include "ddl/support.h"
#include "key/key.h"

/* The members that a statement names, if it is about a class or family of ours. */
static List *
members_of(Node *statement)
{
	const char *method;
	List *members;

	if (IsA(statement, CreateOpClassStmt))
	{
		method = ((CreateOpClassStmt *) statement)->amname;
		members = ((CreateOpClassStmt *) statement)->items;
	}
	else if (IsA(statement, AlterOpFamilyStmt))
	{
		method = ((AlterOpFamilyStmt *) statement)->amname;
		members = ((AlterOpFamilyStmt *) statement)->items;
	}
	else
		return NIL;
	return am_owns_method(get_am_oid(method, true)) ? members : NIL;
}

static bool
has_old_number(const CreateOpClassItem *member)
{
	return member->itemtype == OPCLASS_ITEM_FUNCTION && member->number == KEY_ENCODE_PROC;
}

bool
support_uses_old_number(Node *statement)
{
	List *members = members_of(statement);
	ListCell *cell;

	foreach(cell, members)
	{
		if (has_old_number(lfirst_node(CreateOpClassItem, cell)))
			return true;
	}
	return false;
}

void
support_renumber(Node *statement)
{
	List *members = members_of(statement);
	ListCell *cell;

	foreach(cell, members)
	{
		CreateOpClassItem *member = lfirst_node(CreateOpClassItem, cell);

		if (has_old_number(member))
			member->number = KEY_ENCODE_PROC_ALTERNATIVE;
	}
}
