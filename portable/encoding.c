/*
 * encoding.c
 *	  Where a character ends, in the encodings whose later bytes can look like ASCII.
 */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "encoding.h"
#include "input.h"

typedef enum Shape
{
	SHAPE_SAFE,
	SHAPE_PAIRS, /* GB18030's characters of four bytes are two such pairs */
	SHAPE_SJIS,	 /* pairs, but for half-width katakana */
	SHAPE_JOHAB, /* pairs, but psql takes three bytes after 0x8f */
} Shape;

static const struct
{
	const char *name;
	Shape shape;
} encodings[] = {
	{"big5", SHAPE_PAIRS},	  {"win950", SHAPE_PAIRS}, {"windows950", SHAPE_PAIRS},
	{"gbk", SHAPE_PAIRS},	  {"win936", SHAPE_PAIRS}, {"windows936", SHAPE_PAIRS},
	{"uhc", SHAPE_PAIRS},	  {"win949", SHAPE_PAIRS}, {"windows949", SHAPE_PAIRS},
	{"sjis", SHAPE_SJIS},	  {"win932", SHAPE_SJIS},  {"windows932", SHAPE_SJIS},
	{"shiftjis", SHAPE_SJIS}, {"mskanji", SHAPE_SJIS}, {"shiftjis2004", SHAPE_SJIS},
	{"gb18030", SHAPE_PAIRS}, {"johab", SHAPE_JOHAB},
};

static Shape shape;

void
encoding_set(const char *name)
{
	char plain[32] = "";

	for (size_t length = 0; *name != '\0' && length < sizeof(plain) - 1; name++)
	{
		if (isalnum((unsigned char) *name))
			plain[length++] = tolower((unsigned char) *name);
	}

	shape = SHAPE_SAFE;
	for (size_t i = 0; i < sizeof(encodings) / sizeof(encodings[0]); i++)
	{
		if (strcmp(plain, encodings[i].name) == 0)
			shape = encodings[i].shape;
	}
}

size_t
encoding_length(size_t ahead)
{
	int first;
	size_t wanted;
	size_t length = 1;

	if (shape == SHAPE_SAFE)
		return 1;
	first = input_peek(ahead);
	if (first < 0x80 || (shape == SHAPE_SJIS && first >= 0xa1 && first <= 0xdf))
		return 1;

	/* psql reads a line at a time, so no character goes beyond one. */
	wanted = shape == SHAPE_JOHAB && first == 0x8f ? 3 : 2;
	while (length < wanted && input_peek(ahead + length) != EOF &&
		   input_peek(ahead + length) != '\n')
		length++;
	return length;
}
