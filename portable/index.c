/*
 * index.c
 *	  Turning our indexes and constraints into btree's.
 *
 * An index with the option "method" already has btree's operator classes.  One without it
 * has ours, or the user's for our method.  The option comes after the columns, so we only
 * know afterwards whether a class that we did not recognize matters.
 */
#include <string.h>

#include "extension.h"
#include "index.h"

typedef struct Index
{
	Object *object;
	bool is_ours;
	bool has_method_option;
	Name replaced_opclass;
	Name unknown_opclass;
} Index;

/*
 * The btree may still fail to build: a key may be too long for it, or its type may have
 * no class.  The restore must not go on as if it had the index.  CREATE TABLE needs no
 * guard, as it would leave no table either.
 */
static void
guard(Object *object)
{
	if (!object->is_new || strcmp(object->kind, "table") != 0)
		object_guard(object);
}

/* Returns false if the method is neither btree nor ours, so that its options are its own.
 */
static bool
translate_method(Index *index)
{
	if (!lexer_accept("using"))
		return true;
	if (extension_has_method(token.text))
	{
		lexer_replace(token.start, token.end,
					  token.kind == TOKEN_QUOTED ? "\"btree\"" : "btree");
		index->is_ours = true;
		guard(index->object);
	}
	else if (strcmp(token.text, "btree") != 0)
		return false;
	lexer_advance();
	return true;
}

static void
translate_opclass(Index *index, const Name *opclass)
{
	const char *counterpart = extension_btree_opclass(opclass);

	/* That class is made in the schema of citext. */
	if (strcmp(opclass->name, "art_index_citext_ops") == 0)
		lexer_replace(opclass->last_start, opclass->end, "citext_ops");
	else if (counterpart == NULL)
	{
		if (opclass->schema[0] != '\0')
			index->unknown_opclass = *opclass;
	}
	else if (opclass->schema[0] != '\0' || strcmp(opclass->name, counterpart) != 0)
	{
		lexer_replace(opclass->start, opclass->end, counterpart);
		index->replaced_opclass = *opclass;
	}
}

/* Each is a column or an expression, and then COLLATE, a class, key words, WITH. */
static void
translate_column(Index *index, int depth)
{
	bool before_operator = true;
	Name name;

	if (lexer_at_name())
		object_advance(index->object);
	while (token.depth >= depth && !lexer_at(","))
	{
		if (lexer_at("("))
			object_skip_parentheses(index->object);
		else if (lexer_accept("collate"))
			lexer_name(&name);
		else if (lexer_accept("with"))
			before_operator = false;
		else if (before_operator && lexer_name(&name))
			translate_opclass(index, &name);
		else
			lexer_advance();
	}
}

static void
translate_columns(Index *index)
{
	int depth = token.depth;

	if (!index->is_ours || !lexer_at("("))
	{
		object_skip_parentheses(index->object);
		return;
	}
	while (token.depth >= depth)
	{
		lexer_advance();
		translate_column(index, depth);
	}
	lexer_advance();
}

static void
skip_nulls_distinct(void)
{
	if (lexer_accept("nulls"))
	{
		lexer_accept("not");
		lexer_accept("distinct");
	}
}

/* Take "method" and "sync" out of WITH (...), and the clause itself if it has no others.
 */
static void
translate_options(Index *index)
{
	Offset clause_start = token.previous_end;
	bool kept = false;
	bool removed = false;
	int depth;

	if (!lexer_accept("with") || !lexer_at("("))
		return;
	for (depth = token.depth; token.depth >= depth;)
	{
		Offset separator = token.start;
		bool is_method;
		bool is_ours;

		lexer_advance();
		is_method = strcmp(token.text, "method") == 0;
		is_ours = is_method || strcmp(token.text, "sync") == 0;

		/* The first that is kept takes the place after the parenthesis. */
		if (!is_ours && !kept && removed)
			lexer_replace(separator, token.start, "(");
		while (token.depth >= depth && !lexer_at(","))
			lexer_advance();
		if (is_ours)
			lexer_replace(separator, token.start, "");

		index->has_method_option |= is_method;
		removed |= is_ours;
		kept |= !is_ours;
	}
	if (!kept)
		lexer_replace(clause_start, token.end, "");
	if (removed)
		guard(index->object);
	lexer_advance();
}

/* From USING or the columns, through the options. */
static void
translate_definition(Object *object)
{
	Index index = {.object = object};

	if (!translate_method(&index))
		return;
	translate_columns(&index);
	if (lexer_accept("include"))
		object_skip_parentheses(object);
	skip_nulls_distinct();
	translate_options(&index);

	if (!index.has_method_option && index.unknown_opclass.name[0] != '\0')
		object_refuse(
			object, "operator class", &index.unknown_opclass,
			"Only the extension's own classes have a known counterpart.  Make the index a btree in the source.");
	if (index.has_method_option && index.replaced_opclass.name[0] != '\0')
		object_refuse(
			object, "operator class", &index.replaced_opclass,
			"This btree class has the name of one of the extension's.  Rename it in the source.");
}

void
index_translate(Object *index)
{
	Name table;

	lexer_accept("on");
	lexer_accept("only");
	lexer_name(&table);
	translate_definition(index);
	while (token.kind != TOKEN_END)
		object_advance(index);
}

void
index_translate_constraints(Object *table)
{
	Name referenced;

	while (token.kind != TOKEN_END)
	{
		if (lexer_accept("constraint"))
			lexer_name(&table->constraint);
		else if (lexer_accept("references"))
			lexer_name(&referenced); /* its columns would make it look like a call */
		else if (lexer_accept("unique") ||
				 (lexer_accept("primary") && lexer_accept("key")))
		{
			skip_nulls_distinct();
			translate_definition(table);
		}
		else if (lexer_accept("exclude"))
		{
			/* This is not a reserved word. */
			if (lexer_at("using") || lexer_at("("))
				translate_definition(table);
		}
		else
		{
			if (lexer_at(",") && token.depth <= (table->is_new ? 1 : 0))
				table->constraint.name[0] = '\0';
			object_advance(table);
		}
	}
}
