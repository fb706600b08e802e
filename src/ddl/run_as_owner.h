/*
 * run_as_owner.h
 *	  The one guard around running an index's code for someone who may not be its owner.
 *
 * An index's expressions, predicate and key functions are code that its table's owner
 * chose.  They run as that owner, as they do in a build, so that they cannot use the
 * caller's privileges.  Nor may the caller choose what their names mean, unless REINDEX
 * would allow as much.  Merely reading expressions through the relation cache runs those
 * that have constant arguments.
 */
#ifndef ART_DDL_RUN_AS_OWNER_H
#define ART_DDL_RUN_AS_OWNER_H

#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "compat.h"

/* What to go back to.  After an error, the abort does that. */
typedef struct SavedUser
{
	Oid user;
	int security;
	int settings;
} SavedUser;

/* Before 17, REINDEX runs the code under the search path of whoever may run REINDEX. */
static inline bool
owner_keeps_search_path(Relation relation)
{
	return !COMPAT_BUILDS_RESTRICT_PATH &&
		   (has_privs_of_role(GetUserId(), relation->rd_rel->relowner) ||
			compat_may_reindex(NamespaceRelationId, RelationGetNamespace(relation)) ||
			compat_may_reindex(DatabaseRelationId, MyDatabaseId));
}

/* "relation" is the table or its index, which have one owner. */
static inline SavedUser
run_as_owner_begin(Relation relation)
{
	bool keeps_path = owner_keeps_search_path(relation);
	SavedUser saved;

	GetUserIdAndSecContext(&saved.user, &saved.security);
	SetUserIdAndSecContext(relation->rd_rel->relowner,
						   saved.security | SECURITY_RESTRICTED_OPERATION);
	saved.settings = NewGUCNestLevel();
	if (!keeps_path)
		(void) set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET,
								 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	return saved;
}

static inline void
run_as_owner_end(SavedUser saved)
{
	AtEOXact_GUC(false, saved.settings);
	SetUserIdAndSecContext(saved.user, saved.security);
}

#endif
