/*
 * index.h
 *	  Turning our indexes and constraints into btree's.
 */
#ifndef PORTABLE_INDEX_H
#define PORTABLE_INDEX_H

#include "object.h"

/* The rest of CREATE INDEX, after the index's name. */
extern void index_translate(Object *index);

/* The rest of CREATE TABLE or ALTER TABLE, after the table's name. */
extern void index_translate_constraints(Object *table);

#endif
