/*
 * owner.h
 *	  Running an index's expressions as a build does: as the table's owner, restricted.
 *
 * Merely reading them through the relation cache runs any that have constant arguments.
 */
#ifndef ART_DDL_OWNER_H
#define ART_DDL_OWNER_H

#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "compat.h"

/* What to go back to.  After an error, the abort does that. */
typedef struct OwnerVisit
{
	Oid user;
	int security;
	int settings;
} OwnerVisit;

static inline OwnerVisit
owner_enter(Relation table)
{
	OwnerVisit visit;

	GetUserIdAndSecContext(&visit.user, &visit.security);
	SetUserIdAndSecContext(table->rd_rel->relowner,
						   visit.security | SECURITY_RESTRICTED_OPERATION);
	visit.settings = NewGUCNestLevel();
	RestrictSearchPath();
	return visit;
}

static inline void
owner_leave(OwnerVisit visit)
{
	AtEOXact_GUC(false, visit.settings);
	SetUserIdAndSecContext(visit.user, visit.security);
}

#endif
