/*
 * parallel.h
 *	  Parallel scans: the participants take turns to read the next batch.
 *
 * Copying a batch is quick beside what the executor does with its rows, and each
 * participant gets its batches in order, as Gather Merge needs.
 */
#ifndef ART_AM_PARALLEL_H
#define ART_AM_PARALLEL_H

#include "access/genam.h"

#include "am/tie_scan.h"
#include "compat.h"

extern Size parallel_estimate(COMPAT_PARALLEL_SCAN_PARAMETERS);
extern void parallel_init(void *area);
extern void parallel_rescan(IndexScanDesc scan);

/*
 * scanpos_fill(), or tie_scan_fill() if "ties", from the place that participants share.
 */
extern bool parallel_fill(IndexScanDesc scan, ScanPos *pos, TieScan *ties);

#endif
