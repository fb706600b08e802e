/*
 * object.c
 *	  The object that a statement defines, and what in it needs the extension.
 */
#include <stdio.h>
#include <string.h>

#include "extension.h"
#include "object.h"
#include "report.h"

#define LEAVE_OUT \
	"Drop or change it in the source, or leave it out with pg_restore --use-list."

void
object_refuse(Object *object, const char *kind, const Name *used, const char *hint)
{
	char constraint[2 * TEXT_SIZE] = "";
	char name[3 * TEXT_SIZE] = "";

	if (object->reported)
		return;
	object->reported = true;

	if (object->constraint.name[0] != '\0')
		snprintf(constraint, sizeof(constraint), "constraint \"%s\" of ",
				 object->constraint.name);
	if (object->name.name[0] != '\0')
		snprintf(name, sizeof(name), " " NAME_FORMAT, NAME_ARGS(&object->name));
	report_error(lexer_statement_line(),
				 "cannot translate %s%s%s, which uses %s " NAME_FORMAT, constraint,
				 object->kind, name, kind, NAME_ARGS(used));
	report_hint(hint);
}

void
object_guard(Object *object)
{
	if (!object->guarded)
		lexer_prefix_statement(STOP_ON_ERROR "\n");
	object->guarded = true;
}

/* Where the extension's schema is not known, any qualified name of its objects. */
static bool
may_be_ours(const Name *name)
{
	return name->schema[0] != '\0' &&
		   (extension_has_view(name) || extension_has_function(name));
}

static void
advance_name(Object *object)
{
	bool is_relation = lexer_accept("from") || lexer_accept("join");
	bool by_schema;
	Name name;

	/* pg_dump puts each join in parentheses. */
	while (is_relation && lexer_at("("))
		lexer_advance();
	if (!lexer_name(&name))
	{
		if (!is_relation)
			lexer_advance();
		return;
	}

	/* Unless its schema or its place gives a name away, it could be a table's column. */
	by_schema = name.schema[0] != '\0' && extension_schema_is_known();
	if ((by_schema || (lexer_at("(") && !extension_has_handler(&name))) &&
		extension_has_function(&name))
		object_refuse(object, "the extension's function", &name, LEAVE_OUT);
	else if ((by_schema || is_relation) && extension_has_view(&name))
		object_refuse(object, "the extension's view", &name, LEAVE_OUT);
	else if (by_schema ? extension_shares_name(&name) : may_be_ours(&name))
		object_guard(object);
}

/* Pass a string.  It may be a C function's library, or a regclass or the like. */
static void
advance_string(Object *object, bool after_as)
{
	static const Name library = {.name = EXTENSION_NAME};
	bool is_library = after_as && extension_has_library(token.text);
	bool may_name_ours = strstr(token.text, EXTENSION_NAME "_") != NULL;

	lexer_advance();
	if (is_library && lexer_at(","))
		object_refuse(object, "the library", &library, LEAVE_OUT);
	else if (may_name_ours && lexer_accept(":") && lexer_accept(":") &&
			 strncmp(token.text, "reg", 3) == 0)
		object_guard(object);
}

void
object_advance(Object *object)
{
	bool after_as = lexer_accept("as");

	if (token.kind == TOKEN_STRING)
		advance_string(object, after_as);
	else if (!after_as)
		advance_name(object);
}

void
object_skip_parentheses(Object *object)
{
	int depth = token.depth;

	if (!lexer_at("("))
		return;
	while (token.depth >= depth)
		object_advance(object);
	lexer_advance();
}
