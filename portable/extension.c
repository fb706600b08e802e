/*
 * extension.c
 *	  Which names in a dump are the extension's.
 *
 * The lists cover every version.  test/t/085_portable.pl compares them with the catalog.
 */
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "extension.h"

#define MAX_NAMESAKES 256

static const char *const methods[] = {"art", "olc_btree", NULL};

static const char *const handlers[] = {"art_handler", "olc_btree_handler", NULL};

static const char *const functions[] = {"art_index_advice",	   "art_index_check",
										"art_index_databases", "art_index_estimate",
										"art_index_load",	   "art_index_load_progress",
										"art_index_memory",	   "art_index_outdated",
										"art_index_ready",	   "art_index_savings",
										"art_index_shape",	   "art_index_sort_key",
										"art_index_status",	   NULL};

static const char *const views[] = {"art_index_progress_load", "art_index_stats", NULL};

static const char *const opclasses[] = {"bit_ops",			"bool_ops",
										"bpchar_ops",		"bpchar_pattern_ops",
										"bytea_ops",		"char_ops",
										"cidr_ops",			"date_ops",
										"enum_ops",			"float4_ops",
										"float8_ops",		"inet_ops",
										"int2_ops",			"int4_ops",
										"int8_ops",			"interval_ops",
										"macaddr8_ops",		"macaddr_ops",
										"money_ops",		"name_ops",
										"numeric_ops",		"oid_ops",
										"pg_lsn_ops",		"text_ops",
										"text_pattern_ops", "tid_ops",
										"time_ops",			"timestamp_ops",
										"timestamptz_ops",	"timetz_ops",
										"uuid_ops",			"varbit_ops",
										"varchar_ops",		"varchar_pattern_ops",
										"xid8_ops",			NULL};

/* Under an ICU collation, btree's default classes have the order of these. */
static const char *const icu_opclasses[] = {"bpchar_icu_ops", "name_icu_ops",
											"text_icu_ops", NULL};
static const char *const icu_counterparts[] = {"bpchar_ops", "name_ops", "text_ops"};

static char home[TEXT_SIZE];

/* What the dump itself creates under the name of one of our functions or views. */
static Name namesakes[MAX_NAMESAKES];
static int namesake_count;

static int
place_in(const char *const *list, const char *name)
{
	for (int i = 0; list[i] != NULL; i++)
	{
		if (strcmp(list[i], name) == 0)
			return i;
	}
	return -1;
}

void
extension_forget(void)
{
	home[0] = '\0';
	namesake_count = 0;
}

void
extension_set_schema(const char *schema)
{
	snprintf(home, sizeof(home), "%s", schema);
}

void
extension_note_users_object(const Name *name)
{
	if ((extension_has_function(name) || extension_has_view(name)) &&
		namesake_count < MAX_NAMESAKES)
		namesakes[namesake_count++] = *name;
}

bool
extension_schema_is_known(void)
{
	return home[0] != '\0';
}

static bool
may_be_at_home(const Name *name)
{
	return !extension_schema_is_known() ||
		   strcmp(name->schema[0] != '\0' ? name->schema : "pg_catalog", home) == 0;
}

bool
extension_shares_name(const Name *name)
{
	for (int i = 0; i < namesake_count; i++)
	{
		if (strcmp(namesakes[i].name, name->name) == 0 &&
			strcmp(namesakes[i].schema, name->schema) == 0)
			return true;
	}
	return false;
}

static bool
is_member(const char *const *list, const Name *name)
{
	return place_in(list, name->name) >= 0 && may_be_at_home(name) &&
		   !extension_shares_name(name);
}

bool
extension_has_method(const char *name)
{
	return place_in(methods, name) >= 0;
}

bool
extension_has_function(const Name *name)
{
	return is_member(functions, name) || extension_has_handler(name);
}

bool
extension_has_handler(const Name *name)
{
	return is_member(handlers, name);
}

bool
extension_has_view(const Name *name)
{
	return is_member(views, name);
}

/* pg_dump quotes the whole name, with its dot. */
bool
extension_has_setting(const Name *name)
{
	if (name->schema[0] != '\0')
		return strcasecmp(name->schema, EXTENSION_NAME) == 0;
	return strncasecmp(name->name, EXTENSION_NAME ".", strlen(EXTENSION_NAME ".")) == 0;
}

bool
extension_has_library(const char *path)
{
	const char *slash = strrchr(path, '/');
	const char *file = slash != NULL ? slash + 1 : path;

	return strcmp(file, EXTENSION_NAME) == 0 || strcmp(file, EXTENSION_NAME ".so") == 0;
}

const char *
extension_btree_opclass(const Name *name)
{
	int place;

	if (!may_be_at_home(name))
		return NULL;
	if ((place = place_in(opclasses, name->name)) >= 0)
		return opclasses[place];
	if ((place = place_in(icu_opclasses, name->name)) >= 0)
		return icu_counterparts[place];
	return NULL;
}
