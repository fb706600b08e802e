/*
 * amproc_renumber.h
 *	  Keeping "FUNCTION 1" of an operator class working on PostgreSQL 18.
 *
 * That version holds function 1 of every ordered method to btree's rules, which a key
 * function can't meet.  But users' scripts and dumps, and pg_upgrade, say 1.
 */
#ifndef ART_DDL_AMPROC_RENUMBER_H
#define ART_DDL_AMPROC_RENUMBER_H

#include "nodes/plannodes.h"

/* The statement as it is, or a copy that says KEY_ENCODE_PROC_ALTERNATIVE if it must. */
extern PlannedStmt *amproc_renumber(PlannedStmt *plan);

#endif
