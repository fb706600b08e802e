/*
 * amproc_renumber.c
 *	  Keeping "FUNCTION 1" of an operator class working on PostgreSQL 18.
 */
#include "postgres.h"

#include "commands/defrem.h"

#include "am/method.h"
#include "compat.h"
#include "ddl/amproc_renumber.h"
#include "key/key.h"

/* The members that a statement names, if it is about an opclass or opfamily of ours. */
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

PlannedStmt *
amproc_renumber(PlannedStmt *plan)
{
	List *members;
	ListCell *cell;

	if (!COMPAT_RESERVES_FUNCTION_1 || members_of(plan->utilityStmt) == NIL)
		return plan;

	plan = copyObject(plan);
	members = members_of(plan->utilityStmt);
	foreach(cell, members)
	{
		CreateOpClassItem *member = lfirst_node(CreateOpClassItem, cell);

		if (member->itemtype == OPCLASS_ITEM_FUNCTION &&
			member->number == KEY_ENCODE_PROC)
			member->number = KEY_ENCODE_PROC_ALTERNATIVE;
	}
	return plan;
}
