/*
 * am.h
 *	  The access method's callbacks and hooks, shared by art and olc_btree.
 */
#ifndef ART_AM_AM_H
#define ART_AM_AM_H

#include "access/amapi.h"
#include "access/genam.h"
#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"
#include "utils/rel.h"

#include "tree/tree.h"

/* handler.c */

/* Is this relation an art or olc_btree index, partitioned or not? */
extern bool am_owns_index(Relation index);

/* The kind of tree that building the index now would give. */
extern const TreeOps *am_tree_ops(Relation index);

/* False while the index has no tree and cannot get one.  Never waits for a load. */
extern bool am_can_plan(Relation index);

/* validate.c */
extern bool am_validate(Oid opclass);

/* property.c */
extern bool am_property(Oid index_oid, int attno, IndexAMProperty property,
						const char *name, bool *result, bool *isnull);

/* cost.c */
extern void am_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							 Cost *startup_cost, Cost *total_cost,
							 Selectivity *selectivity, double *correlation,
							 double *pages);

/* planner.c */
extern void planner_install_hooks(void);

/* upsert.c */
extern void upsert_install_hooks(void);

/* Called by each build: warn where PostgreSQL's own errors would later puzzle. */
extern void upsert_warn_of_limits(Relation heap, Relation index);

#endif
