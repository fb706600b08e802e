/*
 * input.h
 *	  Standard input, through a buffer of fixed size.
 */
#ifndef PORTABLE_INPUT_H
#define PORTABLE_INPUT_H

#include <stdbool.h>
#include <stddef.h>

/* How far the functions here can look ahead. */
#define INPUT_BUFFER_SIZE 65536

/* The byte that many places ahead, or EOF.  A failure to read counts as the end. */
extern int input_peek(size_t ahead);
extern bool input_starts_with(const char *text);

/* Move bytes to the output.  The caller has peeked at them. */
extern void input_pass(size_t count);

/* The same through the next newline.  Returns false if the input ends before one. */
extern bool input_pass_line(void);

extern long long input_line_number(void);

/* The errno of a failure to read, or 0. */
extern int input_error(void);

#endif
