/*
 * compat.h
 *	  Every difference between the supported versions of PostgreSQL.
 *
 * The rest of the code is written to the newest names.
 */
#ifndef ART_COMPAT_H
#define ART_COMPAT_H

#if PG_VERSION_NUM < 150000 || PG_VERSION_NUM >= 190000
#error "art_index supports PostgreSQL 15 to 18"
#endif

/* Values and types */

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

/* Planner and executor */

/* Does the planner trust the order of a scan with an array on a later column? */
#define COMPAT_LATER_ARRAYS_ORDERED (PG_VERSION_NUM >= 170000)

#if PG_VERSION_NUM >= 170000
#define compat_estimate_array_length(root, array) estimate_array_length(root, array)
#else
#define compat_estimate_array_length(root, array) estimate_array_length(array)
#endif

#if PG_VERSION_NUM >= 160000
#define compat_build_attrmap_by_name(from, to) build_attrmap_by_name(from, to, false)
#else
#define compat_build_attrmap_by_name(from, to) build_attrmap_by_name(from, to)
#endif

/* Storage and processes */

#endif
