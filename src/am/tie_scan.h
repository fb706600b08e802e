/*
 * tie_scan.h
 *	  Reading entries in the index's order, where that is not the order of their bytes.
 *
 * Nearly all tie groups (see key/ties.h) fit in a batch.  A batch is cut short so that it
 * ends with a whole group, and is then sorted.  A group that does not fit is entered: the
 * scan finds its members by skipping, sorts them, and reads each one's entries in turn.
 * Those may have groups of their own, in a later column.
 */
#ifndef ART_AM_TIE_SCAN_H
#define ART_AM_TIE_SCAN_H

#include "am/scanpos.h"

/*
 * The innermost member that the scan is in, as the bytes that its entries begin with; or
 * none.  With a ScanPosResume, it says all about where the scan is.
 */
typedef struct TiePlace
{
	uint32 length;
	uint8 bytes[TREE_MAX_ENTRY];
} TiePlace;

static inline void
tie_scan_copy_place(TiePlace *to, const TiePlace *from)
{
	memcpy(to, from, offsetof(TiePlace, bytes) + from->length);
}

typedef struct TieScan TieScan;

/* Allocated in the ScanPos's context. */
extern TieScan *tie_scan_create(ScanPos *pos);
extern void tie_scan_free(TieScan *scan);

/*
 * Follow scanpos_rewind().  A scan that only "estimates" takes the first members that it
 * finds in a large group for all of them.
 */
extern void tie_scan_rewind(TieScan *scan, bool estimates);

/* Follow scanpos_resume_at(). */
extern void tie_scan_resume(TieScan *scan);

/* In place of scanpos_fill(). */
extern bool tie_scan_fill(TieScan *scan);

/* In place of scanpos_skip().  The prefix is of whole columns. */
extern void tie_scan_skip(TieScan *scan, TreeKey prefix, uint32 count);

extern TiePlace *tie_scan_place(TieScan *scan);

#endif
