/*
 * vacuum.h
 *	  The callbacks that remove dead entries.
 */
#ifndef ART_AM_VACUUM_H
#define ART_AM_VACUUM_H

#include "access/genam.h"

extern IndexBulkDeleteResult *am_bulk_delete(IndexVacuumInfo *info,
											 IndexBulkDeleteResult *stats,
											 IndexBulkDeleteCallback is_dead,
											 void *argument);
extern IndexBulkDeleteResult *am_vacuum_cleanup(IndexVacuumInfo *info,
												IndexBulkDeleteResult *stats);

#endif
