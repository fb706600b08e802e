/*
 * extension.h
 *	  Which names in a dump are the extension's.
 *
 * pg_dump qualifies each name that is not in pg_catalog.  A dump of some tables does not
 * say which schema has the extension, so then any schema may.
 */
#ifndef PORTABLE_EXTENSION_H
#define PORTABLE_EXTENSION_H

#include "lexer.h"

#define EXTENSION_NAME "art_index"

/* What the dump has shown of the current database. */
extern void extension_forget(void);
extern void extension_set_schema(const char *schema);
extern void extension_note_users_object(const Name *name);

extern bool extension_schema_is_known(void);
extern bool extension_has_method(const char *name);
extern bool extension_has_function(const Name *name);
extern bool extension_has_view(const Name *name);
extern bool extension_has_handler(const Name *name); /* which SQL cannot call */
extern bool extension_has_setting(const Name *name);
extern bool extension_has_library(const char *path);

/* Has the dump created something under this name of one of our functions or views? */
extern bool extension_shares_name(const Name *name);

/* The class in pg_catalog that btree has for one of the extension's; or NULL. */
extern const char *extension_btree_opclass(const Name *name);

#endif
