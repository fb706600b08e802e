/*
 * object.h
 *	  The object that a statement defines, and what in it needs the extension.
 */
#ifndef PORTABLE_OBJECT_H
#define PORTABLE_OBJECT_H

#include "lexer.h"

typedef struct Object
{
	char kind[TEXT_SIZE]; /* "view", "index" and so on */
	Name name;
	Name constraint; /* of a table, the last that the statement has named */
	bool is_new;	 /* by CREATE, rather than ALTER */
	bool reported;	 /* one error is enough */
	bool guarded;	 /* the statement is preceded by STOP_ON_ERROR */
} Object;

/* Report that the object can't be translated, as it uses something of that kind and name.
 */
extern void object_refuse(Object *object, const char *kind, const Name *used,
						  const char *hint);

/* Have the restore stop if the statement fails.  Offsets that were kept become wrong. */
extern void object_guard(Object *object);

/*
 * Advance by a token or a whole name, and refuse the object if that is a function, a
 * view or the library of the extension.  Guard it if the name may as well be the user's.
 */
extern void object_advance(Object *object);

/* The same through the parentheses that begin at the token, if any do. */
extern void object_skip_parentheses(Object *object);

#endif
