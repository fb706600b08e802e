/*
 * opclass.h
 *	  Leaving out the operator classes and families that a dump has for our methods.
 *
 * An index that names such a class is refused in index.c.  One that has it by default
 * gets btree's default, which must have the same operators.  So a default class is an
 * error only if btree has none for the type.  We know that of PostgreSQL's types and of
 * those that the dump defines.  For another extension's, the restore fails at the index.
 */
#ifndef PORTABLE_OPCLASS_H
#define PORTABLE_OPCLASS_H

#include <stdbool.h>

#include "lexer.h"

extern void opclass_note_base_type(const Name *type);

/* At CLASS or FAMILY, in any statement about one.  Drops it if the method is ours. */
extern void opclass_translate(void);

/* btree's class may come after ours, so errors wait for the end of the database. */
extern void opclass_end_database(void);

#endif
