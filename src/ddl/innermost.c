/*
 * innermost.c
 *	  Running a utility statement in PostgreSQL's place, inside all other hooks.
 */
#include "postgres.h"

#include "nodes/extensible.h"

#include "ddl/innermost.h"

#define NODE_NAME "art_index utility"

typedef struct Work
{
	ExtensibleNode node;
	PlannedStmt *plan; /* NULL once the work has begun, and in a copy */
	void (*run)(void *argument);
	void *argument;
} Work;

/* It needs no privilege and no snapshot, and fires no event trigger. */
static Node *
make_empty_statement(void)
{
	DropStmt *statement = makeNode(DropStmt);

	statement->removeType = OBJECT_EVENT_TRIGGER;
	return (Node *) statement;
}

/* A PlannedStmt's planTree is copied before its utilityStmt. */
static void
run_at_copy(ExtensibleNode *copy, const ExtensibleNode *original)
{
	Work *work = (Work *) unconstify(ExtensibleNode *, original);
	PlannedStmt *plan = work->plan;
	MemoryContext caller = CurrentMemoryContext;

	if (plan == NULL)
		return;
	work->plan = NULL;
	work->run(work->argument);
	MemoryContextSwitchTo(caller);
	plan->utilityStmt = make_empty_statement();
}

static bool
are_equal(const ExtensibleNode *a, const ExtensibleNode *b)
{
	return true;
}

static void
write_nothing(struct StringInfoData *out, const ExtensibleNode *node)
{
}

static void
read_nothing(ExtensibleNode *node)
{
}

void
innermost_register_node(void)
{
	static const ExtensibleNodeMethods methods = {NODE_NAME, sizeof(Work),	run_at_copy,
												  are_equal, write_nothing, read_nothing};

	RegisterExtensibleNodeMethods(&methods);
}

PlannedStmt *
innermost_wrap(const PlannedStmt *plan, void (*run)(void *argument), void *argument)
{
	PlannedStmt *copy = copyObjectImpl(plan);
	Work *work = palloc(sizeof(Work));

	*work = (Work){{T_ExtensibleNode, NODE_NAME}, copy, run, argument};
	copy->planTree = (Plan *) work;
	return copy;
}
