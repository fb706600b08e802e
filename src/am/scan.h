/*
 * scan.h
 *	  The callbacks of index, index-only and bitmap scans.
 */
#ifndef ART_AM_SCAN_H
#define ART_AM_SCAN_H

#include "access/genam.h"

extern IndexScanDesc am_begin_scan(Relation index, int nkeys, int norderbys);
extern void am_rescan(IndexScanDesc scan, ScanKey keys, int nkeys, ScanKey orderbys,
					  int norderbys);
extern bool am_get_tuple(IndexScanDesc scan, ScanDirection direction);
extern int64 am_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void am_mark(IndexScanDesc scan);
extern void am_restore(IndexScanDesc scan);
extern void am_end_scan(IndexScanDesc scan);
extern bool am_can_return(Relation index, int attno);

/*
 * Pass over the remaining entries that share the first key columns of the current one.
 * The scan must not be parallel, and must go on in the same direction.
 */
extern void am_skip_duplicates(IndexScanDesc scan, int ncolumns);

#endif
