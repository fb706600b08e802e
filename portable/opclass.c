/*
 * opclass.c
 *	  Leaving out the operator classes and families that a dump has for our methods.
 */
#include <string.h>

#include "extension.h"
#include "opclass.h"
#include "report.h"

/* Types beyond this many are treated as another extension's are. */
#define MAX_TYPES 256

/* A type that has no default btree class unless the dump creates one. */
typedef struct UnorderedType
{
	Name type;
	Name opclass; /* its default class for a method of ours, if it has one */
	long long line;
	bool has_btree;
} UnorderedType;

static const char *const unordered_builtins[] = {
	"aclitem",	 "box",			  "cid",  "circle",		 "json",  "jsonpath",
	"line",		 "lseg",		  "path", "pg_snapshot", "point", "polygon",
	"refcursor", "txid_snapshot", "xid",  "xml",		 NULL};

static UnorderedType types[MAX_TYPES];
static int type_count;

static UnorderedType *
find_type(const Name *type)
{
	for (int i = 0; i < type_count; i++)
	{
		if (strcmp(types[i].type.name, type->name) == 0 &&
			strcmp(types[i].type.schema, type->schema) == 0)
			return &types[i];
	}
	return NULL;
}

void
opclass_note_base_type(const Name *type)
{
	if (find_type(type) == NULL && type_count < MAX_TYPES)
		types[type_count++] = (UnorderedType){.type = *type};
}

static void
note_default(const Name *opclass, const Name *type, const char *method)
{
	UnorderedType *entry;

	for (int i = 0; type->schema[0] == '\0' && unordered_builtins[i] != NULL; i++)
	{
		if (strcmp(type->name, unordered_builtins[i]) == 0)
			opclass_note_base_type(type);
	}
	if ((entry = find_type(type)) == NULL)
		return;

	if (strcmp(method, "btree") == 0)
		entry->has_btree = true;
	else if (extension_has_method(method))
	{
		entry->opclass = *opclass;
		entry->line = lexer_statement_line();
	}
}

void
opclass_translate(void)
{
	Name opclass;
	Name type = {0};
	bool is_default;

	lexer_advance();
	if (lexer_accept("if"))
		lexer_accept("exists");
	lexer_name(&opclass);
	is_default = lexer_accept("default");
	if (lexer_accept("for") && lexer_accept("type"))
		lexer_name(&type);

	/* The type's name may have more words, or be an array's. */
	is_default &= !lexer_at("[");
	while (token.kind != TOKEN_END && !lexer_accept("using"))
		lexer_advance();

	if (is_default)
		note_default(&opclass, &type, token.text);
	if (extension_has_method(token.text))
		lexer_drop_statement();
}

void
opclass_end_database(void)
{
	for (int i = 0; i < type_count; i++)
	{
		if (types[i].has_btree || types[i].opclass.name[0] == '\0')
			continue;
		report_error(types[i].line,
					 "cannot translate operator class " NAME_FORMAT
					 ", as btree has no default class for type " NAME_FORMAT,
					 NAME_ARGS(&types[i].opclass), NAME_ARGS(&types[i].type));
		report_hint(
			"Give the type a default btree class in the source, or leave out this class and its indexes with pg_restore --use-list.");
	}
	type_count = 0;
}
