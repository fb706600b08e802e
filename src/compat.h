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

#include "catalog/pg_collation.h"
#include "utils/pg_locale.h"

#if PG_VERSION_NUM < 180000
#define pg_noreturn _Noreturn
#endif

static inline bool
collation_is_bytewise(Oid collation)
{
#if PG_VERSION_NUM >= 180000
	return pg_newlocale_from_collation(collation)->collate_is_c;
#else
	return lc_collate_is_c(collation);
#endif
}

/* NULL unless ICU provides the collation. */
static inline pg_locale_t
collation_icu_locale(Oid collation)
{
	pg_locale_t locale =
		collation_is_bytewise(collation) ? NULL : pg_newlocale_from_collation(collation);

	return locale != NULL && locale->provider == COLLPROVIDER_ICU ? locale : NULL;
}

/* The version of the ICU collator now in use, not the one in the catalog. */
static inline char *
icu_locale_version(pg_locale_t locale)
{
#ifdef USE_ICU
	return get_collation_actual_version(COLLPROVIDER_ICU, locale->info.icu.locale);
#else
	pg_unreachable();
#endif
}

#if PG_VERSION_NUM < 160000
/* For ICU locales only. */
static inline size_t
pg_strnxfrm(char *dest, size_t size, const char *source, size_t length,
			pg_locale_t locale)
{
#ifdef USE_ICU
	UChar *wide;
	int32 count = icu_to_uchar(&wide, source, length);
	int32 needed =
		ucol_getSortKey(locale->info.icu.ucol, wide, count, (uint8 *) dest, (int32) size);

	pfree(wide);
	if (needed < 1)
		elog(ERROR, "could not make an ICU sort key");
	return needed - 1;
#else
	pg_unreachable();
#endif
}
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
