/*
 * support.h
 *	  Keeping "FUNCTION 1" of an operator class working on PostgreSQL 18.
 *
 * That version holds function 1 of every ordered method to btree's rules, which a key
 * function can't meet.  But users' scripts and dumps, and pg_upgrade, say 1.
 */
#ifndef ART_DDL_SUPPORT_H
#define ART_DDL_SUPPORT_H

#include "nodes/nodes.h"

/* Does the statement add or drop support function 1 in a family of ours? */
extern bool support_uses_old_number(Node *statement);

/* Change such a statement, in place, to say KEY_ENCODE_PROC_ALTERNATIVE. */
extern void support_renumber(Node *statement);

#endif
