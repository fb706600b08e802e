/*
 * statement.h
 *	  Choosing what to do with each statement of a dump.
 */
#ifndef PORTABLE_STATEMENT_H
#define PORTABLE_STATEMENT_H

/* Translate the input to its end. */
extern void statement_translate_all(void);

#endif
