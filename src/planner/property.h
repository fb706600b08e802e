/*
 * property.h
 *	  Answers for pg_index_column_has_property().
 */
#ifndef ART_PLANNER_PROPERTY_H
#define ART_PLANNER_PROPERTY_H

#include "access/amapi.h"

extern bool am_property(Oid index_oid, int attno, IndexAMProperty property,
						const char *name, bool *result, bool *isnull);

#endif
