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

#include "store/page.h"

/* handler.c */

/* Is this relation an art or olc_btree index, partitioned or not? */
extern bool am_owns_index(Relation index);

/* Is this the OID of art or of olc_btree? */
extern bool am_owns_method(Oid method);

/* The kind of tree that building the index now would give. */
extern StoreTreeKind am_tree_kind(Relation index);
extern const TreeOps *am_tree_ops(Relation index);

/* False while the index has no tree and cannot be counted on to get one. */
extern bool am_can_plan(Relation index);

/* build.c */
extern IndexBuildResult *am_build(Relation heap, Relation index, IndexInfo *info);
extern void am_build_empty(Relation index);
extern char *am_build_phase_name(int64 phase);

/* insert.c */
extern bool am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
					  Relation heap, IndexUniqueCheck check, bool unchanged,
					  IndexInfo *info);

/* scan.c */
extern IndexScanDesc am_begin_scan(Relation index, int nkeys, int norderbys);
extern void am_rescan(IndexScanDesc scan, ScanKey keys, int nkeys, ScanKey orderbys,
					  int norderbys);
extern bool am_get_tuple(IndexScanDesc scan, ScanDirection direction);
extern int64 am_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void am_mark(IndexScanDesc scan);
extern void am_restore(IndexScanDesc scan);
extern void am_end_scan(IndexScanDesc scan);
extern bool am_can_return(Relation index, int attno);

/* vacuum.c */
extern IndexBulkDeleteResult *am_bulk_delete(IndexVacuumInfo *info,
											 IndexBulkDeleteResult *stats,
											 IndexBulkDeleteCallback is_dead,
											 void *argument);
extern IndexBulkDeleteResult *am_vacuum_cleanup(IndexVacuumInfo *info,
												IndexBulkDeleteResult *stats);

/* functions.c */

/* Does the user own this relation, or have the right to monitor all of them? */
extern bool am_may_inspect(Oid relation);

/* Raises 42501 if not.  Call it before taking a lock that could hold others up. */
extern void am_require_inspection(Oid index_oid);

/* Lock the table and then the index to share, after checking kind and privilege. */
extern Relation am_open_for_user(Oid index_oid);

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
