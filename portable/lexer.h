/*
 * lexer.h
 *	  The statements of a psql script, a token at a time.
 *
 * Each token is already in the output when the caller sees it, as are the comments,
 * blanks and meta-commands before it.  So whatever the caller does not replace stays
 * as it was.  Input that can't be read to its end is reported here, and ends the program.
 */
#ifndef PORTABLE_LEXER_H
#define PORTABLE_LEXER_H

#include "output.h"

/* Enough for a name of 63 characters in any encoding.  A longer token is cut short. */
#define TEXT_SIZE 256

typedef enum TokenKind
{
	TOKEN_WORD,	  /* a key word or a name, folded to lower case */
	TOKEN_QUOTED, /* a name, without its quotes */
	TOKEN_STRING, /* without its quotes; has no text if they are dollars */
	TOKEN_NUMBER,
	TOKEN_SYMBOL, /* any other character */
	TOKEN_END,	  /* the statement's semicolon */
} TokenKind;

typedef struct Token
{
	TokenKind kind;
	char text[TEXT_SIZE];
	Offset start;
	Offset end;
	Offset previous_end; /* of the token before */
	int depth;			 /* open parentheses, after this token */
	bool in_body;		 /* within BEGIN ATOMIC ... END */
} Token;

typedef struct Name
{
	char schema[TEXT_SIZE]; /* empty if it is not qualified */
	char name[TEXT_SIZE];
	Offset start;
	Offset last_start; /* of the part after the last dot */
	Offset end;
} Name;

/* For printf(). */
#define NAME_FORMAT "\"%s%s%s\""
#define NAME_ARGS(n) (n)->schema, (n)->schema[0] != '\0' ? "." : "", (n)->name

/* The current token.  Only the lexer changes it. */
extern Token token;

/* Go to the first token of the next statement.  Returns false at the end of the input. */
extern bool lexer_next_statement(void);
extern long long lexer_statement_line(void);

/* How many times \connect has come. */
extern long long lexer_connections(void);
extern void lexer_set_standard_strings(bool on);

/* Neither goes beyond the statement's end. */
extern void lexer_advance(void);
extern void lexer_skip_statement(void);

/* Pass over the rows that follow the COPY that has just ended. */
extern void lexer_skip_copy_data(void);

/* Is the token this key word or symbol?  lexer_accept() then advances. */
extern bool lexer_at(const char *text);
extern bool lexer_accept(const char *text);
extern bool lexer_at_name(void);

/* Read a name, which may be qualified.  It is left empty if there is none. */
extern bool lexer_name(Name *name);

/* Replace text that is before the token, or that ends with it. */
extern void lexer_replace(Offset start, Offset end, const char *text);

/* Take the whole statement out of the output, and go to its end. */
extern void lexer_drop_statement(void);

/* Put a line before the statement.  Offsets that the caller has kept become wrong. */
extern void lexer_prefix_statement(const char *line);

/* After an error: keep the statement from running, and end the program. */
extern _Noreturn void lexer_give_up(void);

#endif
