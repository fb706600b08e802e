/*
 * statement.c
 *	  Choosing what to do with each statement of a dump.
 *
 * Each function reads as much of a statement as it needs.  The rest is copied.
 */
#include <stdio.h>
#include <string.h>

#include "extension.h"
#include "index.h"
#include "opclass.h"
#include "report.h"
#include "setting.h"
#include "statement.h"

/* Words that may come between CREATE and the kind of object. */
static const char *const modifiers[] = {
	"or",	   "replace",	   "unique",	 "unlogged", "temp",   "temporary",
	"foreign", "materialized", "constraint", "event",	 "access", NULL};

static bool
accept_any(const char *const *words)
{
	while (*words != NULL && !lexer_accept(*words))
		words++;
	return *words != NULL;
}

static bool
at_extension_name(void)
{
	return lexer_at_name() && strcmp(token.text, EXTENSION_NAME) == 0;
}

static void
skip_if_exists(void)
{
	if (lexer_accept("if"))
	{
		lexer_accept("not");
		lexer_accept("exists");
	}
}

/* After EXTENSION, in any statement about one. */
static void
translate_extension(bool is_new)
{
	skip_if_exists();
	if (!at_extension_name())
		return;
	lexer_advance();
	lexer_accept("with");
	if (is_new && lexer_accept("schema"))
		extension_set_schema(token.text);
	lexer_drop_statement();
}

/* The objects that are left out altogether.  Returns false at any other kind. */
static bool
translate_own_object(bool is_new)
{
	if (lexer_accept("extension"))
		translate_extension(is_new);
	else if (lexer_accept("operator") && (lexer_at("class") || lexer_at("family")))
		opclass_translate();
	else
		return false;
	return true;
}

static bool
is_kind(const Object *object, const char *kind)
{
	return strcmp(object->kind, kind) == 0;
}

static void
read_object(Object *object)
{
	while (accept_any(modifiers))
		continue;
	snprintf(object->kind, sizeof(object->kind), "%s", token.text);
	lexer_advance();
	lexer_accept("concurrently");
	skip_if_exists();
	lexer_accept("only");

	/* An index need not have a name. */
	if (!lexer_at("on"))
		lexer_name(&object->name);
}

/* Any other object may use the extension, or be declared to depend on it. */
static void
translate_other(Object *object)
{
	while (token.kind != TOKEN_END)
	{
		if (object->is_new || !lexer_accept("depends"))
			object_advance(object);
		else if (lexer_accept("on") && lexer_accept("extension") && at_extension_name())
			lexer_drop_statement();
	}
}

static void
translate_definition(bool is_new)
{
	Object object = {.is_new = is_new};

	if (lexer_at("operator") || lexer_at("extension"))
	{
		if (translate_own_object(is_new))
			return;
		snprintf(object.kind, sizeof(object.kind), "operator");
	}
	else
		read_object(&object);
	if (is_new && object.name.schema[0] != '\0')
		extension_note_users_object(&object.name);
	if (is_new && is_kind(&object, "type") && lexer_at("("))
		opclass_note_base_type(&object.name);

	if (is_kind(&object, "table"))
		index_translate_constraints(&object);
	else if (is_new && is_kind(&object, "index"))
		index_translate(&object);
	else if (is_new && (is_kind(&object, "function") || is_kind(&object, "procedure")))
		setting_translate_function(&object);
	else if (is_kind(&object, "database") || is_kind(&object, "role") ||
			 is_kind(&object, "user"))
		setting_translate_default();
	else
		translate_other(&object);

	if (object.guarded)
		output_text("\n" GO_ON_AFTER_ERROR);
}

/* GRANT, REVOKE, COMMENT and SECURITY LABEL go with the object that they are on. */
static void
translate_property(void)
{
	bool (*is_ours)(const Name *name);
	Name name;

	while (token.kind != TOKEN_END && !lexer_accept("on"))
		lexer_advance();
	if (lexer_accept("function"))
		is_ours = extension_has_function;
	else if (lexer_accept("table") || lexer_accept("view"))
		is_ours = extension_has_view;
	else if (lexer_accept("parameter"))
		is_ours = extension_has_setting;
	else
	{
		translate_own_object(false);
		return;
	}
	if (lexer_name(&name) && is_ours(&name))
		lexer_drop_statement();
}

static void
translate_copy(void)
{
	bool has_rows = false;

	while (token.kind != TOKEN_END)
	{
		if (token.depth == 0 && lexer_accept("from"))
			has_rows = lexer_at("stdin");
		else
			lexer_advance();
	}
	if (has_rows)
		lexer_skip_copy_data();
}

/* Such a dump is restored over the old index files, which btree could not read. */
static void
refuse_binary_upgrade(void)
{
	Name name;

	if (lexer_name(&name) &&
		strcmp(name.name, "binary_upgrade_create_empty_extension") == 0 &&
		lexer_accept("(") && strcmp(token.text, EXTENSION_NAME) == 0)
	{
		report_error(lexer_statement_line(),
					 "cannot translate extension \"" EXTENSION_NAME
					 "\" in a dump made with --binary-upgrade");
		report_hint(
			"Convert the indexes with REINDEX (METHOD btree) and drop the extension, or dump without that option.");
		lexer_give_up();
	}
}

static void
translate_statement(void)
{
	static const char *const properties[] = {"grant", "revoke", "comment", "security",
											 NULL};

	if (lexer_accept("create"))
		translate_definition(true);
	else if (lexer_accept("alter"))
		translate_definition(false);
	else if (lexer_accept("drop"))
		translate_own_object(false);
	else if (accept_any(properties))
		translate_property();
	else if (lexer_accept("set"))
		setting_translate_set();
	else if (lexer_accept("copy"))
		translate_copy();
	else if (lexer_accept("select"))
		refuse_binary_upgrade();
	lexer_skip_statement();
}

void
statement_translate_all(void)
{
	long long connection = 0;

	while (lexer_next_statement())
	{
		if (connection != lexer_connections())
		{
			connection = lexer_connections();
			opclass_end_database();
			extension_forget();
		}
		translate_statement();
	}
	opclass_end_database();
}
