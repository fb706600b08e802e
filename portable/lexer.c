/*
 * lexer.c
 *	  The statements of a psql script, a token at a time.
 *
 * The rules for quotes, comments and COPY's rows are psql's, since it reads what we
 * write.
 */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "encoding.h"
#include "input.h"
#include "lexer.h"
#include "report.h"

#define MAX_DOLLAR_QUOTE 1024

Token token;

static size_t text_length;
static bool standard_strings = true;
static long long connections;
static long long statements;
static int open_dumps; /* pg_dumpall's has each database's within it */

static bool in_statement;
static Offset statement_start;
static long long statement_line;
static bool in_create;
static int body_depth; /* BEGIN ATOMIC, and each CASE within it */

/* What would end the quotes or comments that are open. */
static char closing_quote[MAX_DOLLAR_QUOTE + 1];
static int comment_depth;

void
lexer_give_up(void)
{
	output_discard(false);
	if (in_statement && output_replace(statement_start, output_offset(), ""))
		report_exit();

	/* The start has gone out.  psql would run it as it is, so give it a syntax error. */
	output_text("\n");
	output_text(closing_quote);
	for (; comment_depth > 0; comment_depth--)
		output_text(" */");
	if (in_statement)
	{
		output_text(" ,,");
		for (; token.depth > 0; token.depth--)
			output_text(")");
		for (; body_depth > 0; body_depth--)
			output_text(" END");
		output_text(";");
	}
	report_exit();
}

static _Noreturn void
ended_early(const char *where)
{
	if (input_error() != 0)
		report_error(0, "could not read standard input: %s", strerror(input_error()));
	else
		report_error(input_line_number(), "the input ends %s", where);
	lexer_give_up();
}

/* Pass one character, and keep it in the token's text while there is room. */
static void
take_character(void)
{
	size_t length = encoding_length(0);

	if (input_peek(0) == '\0')
	{
		report_error(input_line_number(), "the input has a zero byte, so it is not text");
		lexer_give_up();
	}
	for (size_t i = 0; i < length && text_length < TEXT_SIZE - 1; i++)
		token.text[text_length++] = input_peek(i);
	token.text[text_length] = '\0';
	input_pass(length);
}

static void
clear_text(void)
{
	text_length = 0;
	token.text[0] = '\0';
}

static void
take_rest_of_line(void)
{
	clear_text();
	while (input_peek(0) != EOF && input_peek(0) != '\n' && input_peek(0) != '\r')
		take_character();
}

/* Only its last comment tells a whole dump from one that ends between two statements. */
static void
read_line_comment(void)
{
	take_rest_of_line();
	if (in_statement)
		return;
	if (strcmp(token.text, "-- PostgreSQL database dump") == 0 ||
		strcmp(token.text, "-- PostgreSQL database cluster dump") == 0)
		open_dumps++;
	else if (strcmp(token.text, "-- PostgreSQL database dump complete") == 0 ||
			 strcmp(token.text, "-- PostgreSQL database cluster dump complete") == 0)
		open_dumps -= open_dumps > 0;
}

static void
read_block_comment(void)
{
	do
	{
		if (input_peek(0) == EOF)
			ended_early("within a comment");
		if (input_starts_with("/*") || input_starts_with("*/"))
		{
			comment_depth += input_peek(0) == '/' ? 1 : -1;
			input_pass(2);
		}
		else
			take_character();
	} while (comment_depth > 0);
}

static bool
is_command(const char *name)
{
	size_t length = strcspn(token.text, " \t");

	return length == strlen(name) && strncmp(token.text, name, length) == 0;
}

static void
read_meta_command(void)
{
	take_rest_of_line();
	if (is_command("\\connect") || is_command("\\c"))
	{
		connections++;
		encoding_set("");
		standard_strings = true;
	}
	else if (is_command("\\encoding"))
		encoding_set(token.text + strlen("\\encoding"));
	else if (is_command("\\i") || is_command("\\ir") || is_command("\\include") ||
			 is_command("\\include_relative"))
		report_error(input_line_number(), "cannot translate the file that \"%s\" reads",
					 token.text);
}

static void
read_blanks(void)
{
	for (;;)
	{
		int c = input_peek(0);

		if (isspace(c))
			input_pass(1);
		else if (c == '-' && input_peek(1) == '-')
			read_line_comment();
		else if (c == '/' && input_peek(1) == '*')
			read_block_comment();
		else if (c == '\\')
			read_meta_command();
		else
			return;
	}
}

static void
read_quoted(char quote, bool backslashes)
{
	closing_quote[0] = quote;
	closing_quote[1] = '\0';
	input_pass(1);
	for (;;)
	{
		int c = input_peek(0);

		if (c == quote && input_peek(1) != quote)
			break;
		if (c == quote || (c == '\\' && backslashes))
			input_pass(1);
		if (input_peek(0) == EOF)
			ended_early("within quotes");
		take_character();
	}
	input_pass(1);
	closing_quote[0] = '\0';
}

static bool
is_letter(int c)
{
	return isalpha(c) || c == '_' || c >= 0x80;
}

/* The length of the $tag$ that comes next, or 0 if the dollar sign begins none. */
static size_t
dollar_quote_length(void)
{
	size_t length = 1;

	while (is_letter(input_peek(length)) || (length > 1 && isdigit(input_peek(length))))
	{
		length += encoding_length(length);
		if (length >= MAX_DOLLAR_QUOTE)
		{
			report_error(input_line_number(), "the tag of a dollar quote is too long");
			lexer_give_up();
		}
	}
	return input_peek(length) == '$' ? length + 1 : 0;
}

static void
read_dollar_quoted(size_t length)
{
	for (size_t i = 0; i < length; i++)
		closing_quote[i] = input_peek(i);
	closing_quote[length] = '\0';
	input_pass(length);
	while (!input_starts_with(closing_quote))
	{
		if (input_peek(0) == EOF)
			ended_early("within quotes");
		take_character();
	}
	input_pass(length);
	closing_quote[0] = '\0';
	clear_text();
}

static void
read_word(void)
{
	for (int c; is_letter(c = input_peek(0)) || isdigit(c) || c == '$';)
	{
		size_t place = text_length;

		take_character();
		if (isupper(c) && place < text_length)
			token.text[place] = tolower(c);
	}
}

static TokenKind
read_token(void)
{
	int c = input_peek(0);
	size_t length;

	if (c == EOF)
		ended_early("within a statement");
	if (c == '"')
	{
		read_quoted('"', false);
		return TOKEN_QUOTED;
	}
	if (c == '\'' || (tolower(c) == 'e' && input_peek(1) == '\''))
	{
		input_pass(c != '\'');
		read_quoted('\'', c != '\'' || !standard_strings);
		return TOKEN_STRING;
	}
	if (c == '$' && (length = dollar_quote_length()) > 0)
	{
		read_dollar_quoted(length);
		return TOKEN_STRING;
	}
	if (is_letter(c))
	{
		read_word();
		return TOKEN_WORD;
	}
	if (isdigit(c))
	{
		while (isdigit(input_peek(0)))
			take_character();
		return TOKEN_NUMBER;
	}
	take_character();
	return c == ';' && token.depth == 0 && body_depth == 0 ? TOKEN_END : TOKEN_SYMBOL;
}

/* A semicolon does not end a statement within parentheses, or within a function's body.
 */
static void
track_nesting(bool after_begin)
{
	if (lexer_at("("))
		token.depth++;
	else if (lexer_at(")") && token.depth > 0)
		token.depth--;
	else if (in_create && token.depth == 0)
	{
		if (body_depth > 0 ? lexer_at("case") : after_begin && lexer_at("atomic"))
			body_depth++;
		else if (body_depth > 0 && lexer_at("end"))
			body_depth--;
	}
	token.in_body = body_depth > 0;
}

static void
next_token(void)
{
	bool after_begin = lexer_at("begin");

	token.previous_end = token.end;
	read_blanks();
	clear_text();
	token.start = output_offset();
	token.kind = read_token();
	token.end = output_offset();
	track_nesting(after_begin);
}

bool
lexer_next_statement(void)
{
	in_statement = false;
	read_blanks();
	if (input_peek(0) == EOF)
	{
		if (open_dumps > 0 || input_error() != 0)
			ended_early("before the dump is complete");
		if (statements == 0)
			ended_early("before any statement");
		return false;
	}

	statements++;
	in_statement = true;
	statement_start = output_offset();
	statement_line = input_line_number();
	next_token();
	in_create = lexer_at("create");
	return true;
}

long long
lexer_statement_line(void)
{
	return statement_line;
}

long long
lexer_connections(void)
{
	return connections;
}

void
lexer_set_standard_strings(bool on)
{
	standard_strings = on;
}

void
lexer_advance(void)
{
	if (token.kind != TOKEN_END)
		next_token();
}

void
lexer_skip_statement(void)
{
	while (token.kind != TOKEN_END)
		next_token();
}

void
lexer_skip_copy_data(void)
{
	Offset statement_end = output_offset();
	Offset row_start = statement_end;

	in_statement = false;
	while (input_pass_line())
	{
		if (input_starts_with("\\.\n") || input_starts_with("\\.\r\n") ||
			(input_starts_with("\\.") && input_peek(2) == EOF))
		{
			input_pass(2);
			return;
		}
		row_start = output_offset();
	}

	/* Half a row must not be loaded.  If it has gone out, make it invalid. */
	if (!output_replace(row_start, output_offset(), ""))
		output_text(" \\000\n");
	output_text(row_start == statement_end ? "\n\\.\n" : "\\.\n");
	ended_early("within the rows of a COPY");
}

bool
lexer_at(const char *text)
{
	return (token.kind == TOKEN_WORD || token.kind == TOKEN_SYMBOL) &&
		   token.text[0] == text[0] && strcmp(token.text, text) == 0;
}

bool
lexer_accept(const char *text)
{
	if (!lexer_at(text))
		return false;
	lexer_advance();
	return true;
}

bool
lexer_at_name(void)
{
	return token.kind == TOKEN_WORD || token.kind == TOKEN_QUOTED;
}

bool
lexer_name(Name *name)
{
	*name = (Name){.start = token.start};
	while (lexer_at_name())
	{
		memcpy(name->schema, name->name, TEXT_SIZE);
		memcpy(name->name, token.text, TEXT_SIZE);
		name->last_start = token.start;
		name->end = token.end;
		lexer_advance();
		if (!lexer_accept("."))
			break;
	}
	return name->name[0] != '\0';
}

void
lexer_replace(Offset start, Offset end, const char *text)
{
	Offset growth = (Offset) strlen(text) - (end - start);

	if (!output_replace(start, end, text))
	{
		report_error(statement_line,
					 "a clause of this statement is too long to translate");
		lexer_give_up();
	}
	if (token.previous_end >= end)
		token.previous_end += growth;
	if (token.start >= end)
		token.start += growth;
	token.end += growth;
}

void
lexer_drop_statement(void)
{
	lexer_replace(statement_start, token.end, "");
	output_discard(true);
	lexer_skip_statement();
	output_discard(false);
}

void
lexer_prefix_statement(const char *line)
{
	lexer_replace(statement_start, statement_start, line);
}
