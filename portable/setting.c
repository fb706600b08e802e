/*
 * setting.c
 *	  Leaving out our settings, and following those that change how the dump is read.
 */
#include <string.h>
#include <strings.h>

#include "encoding.h"
#include "extension.h"
#include "setting.h"

/* Stops at the value. */
static void
read_setting(Name *name)
{
	lexer_name(name);
	if (lexer_at("to") || lexer_at("=") || lexer_at("from"))
		lexer_advance();
}

void
setting_translate_set(void)
{
	Name name;

	read_setting(&name);
	if (extension_has_setting(&name))
		lexer_drop_statement();
	else if (strcmp(name.name, "client_encoding") == 0)
		encoding_set(token.text);
	else if (strcmp(name.name, "standard_conforming_strings") == 0)
		lexer_set_standard_strings(strcasecmp(token.text, "off") != 0 &&
								   strcasecmp(token.text, "false") != 0);
}

/* Nobody could connect under a list that names a missing library. */
static void
translate_libraries(void)
{
	bool kept = false;

	for (Offset separator = token.start; token.kind != TOKEN_END;)
	{
		if (!extension_has_library(token.text))
		{
			if (!kept)
				lexer_replace(separator, token.start, "");
			kept = true;
		}
		else
			lexer_replace(separator, token.end, "");
		lexer_advance();
		separator = token.start;
		lexer_accept(",");
	}
	if (!kept)
		lexer_drop_statement();
}

void
setting_translate_default(void)
{
	Name name;

	if (lexer_accept("in") && lexer_accept("database"))
		lexer_name(&name);
	if (!lexer_accept("set") && !lexer_accept("reset"))
		return;
	read_setting(&name);
	if (extension_has_setting(&name))
		lexer_drop_statement();
	else if (token.kind != TOKEN_END &&
			 (strcmp(name.name, "session_preload_libraries") == 0 ||
			  strcmp(name.name, "local_preload_libraries") == 0))
		translate_libraries();
}

void
setting_translate_function(Object *function)
{
	while (token.kind != TOKEN_END)
	{
		Offset clause_start = token.previous_end;
		Name name;

		/* In the body, SET belongs to an UPDATE. */
		if (token.depth > 0 || token.in_body || !lexer_accept("set"))
		{
			object_advance(function);
			continue;
		}
		read_setting(&name);
		if (extension_has_setting(&name) && token.kind != TOKEN_END)
		{
			lexer_accept("-");
			lexer_replace(clause_start, token.end, "");
			lexer_advance();
		}
	}
}
