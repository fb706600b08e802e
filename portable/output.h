/*
 * output.h
 *	  Standard output, whose latest part can still be changed.
 *
 * All input is copied here as it is read, and translating it means going back to replace
 * a few words.  At least the last OUTPUT_HELD bytes are held back for that.  A failure to
 * write ends the program.
 */
#ifndef PORTABLE_OUTPUT_H
#define PORTABLE_OUTPUT_H

#include <stdbool.h>
#include <stddef.h>

#define OUTPUT_HELD ((size_t) 256 * 1024)

/* A count of bytes from the start of the output. */
typedef long long Offset;

extern void output_write(const char *bytes, size_t count);
extern void output_text(const char *text);
extern Offset output_offset(void);

/* Returns false, having changed nothing, if the start is no longer held. */
extern bool output_replace(Offset start, Offset end, const char *text);

/* While this is on, whatever is written is thrown away. */
extern void output_discard(bool on);

extern void output_close(void);

#endif
