/*
 * citext.h
 *	  Operator classes for citext, made when a statement is about to need them.
 */
#ifndef ART_DDL_CITEXT_H
#define ART_DDL_CITEXT_H

#include "nodes/nodes.h"

/* Call before any utility statement runs. */
extern void citext_prepare_for(Node *statement);

#endif
