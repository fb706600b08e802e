/*
 * input.c
 *	  Standard input, through a buffer of fixed size.
 */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "input.h"
#include "output.h"

static char buffer[INPUT_BUFFER_SIZE];
static size_t position;
static size_t filled;
static bool ended;
static int read_error;
static long long line_number = 1;

static void
fill(size_t wanted)
{
	filled -= position;
	memmove(buffer, buffer + position, filled);
	position = 0;

	while (filled < wanted && !ended)
	{
		ssize_t count = read(STDIN_FILENO, buffer + filled, sizeof(buffer) - filled);

		if (count > 0)
			filled += count;
		else if (count == 0 || errno != EINTR)
		{
			read_error = count < 0 ? errno : 0;
			ended = true;
		}
	}
}

int
input_peek(size_t ahead)
{
	if (position + ahead >= filled && !ended)
		fill(ahead + 1);
	return position + ahead < filled ? (unsigned char) buffer[position + ahead] : EOF;
}

bool
input_starts_with(const char *text)
{
	for (size_t i = 0; text[i] != '\0'; i++)
	{
		if (input_peek(i) != (unsigned char) text[i])
			return false;
	}
	return true;
}

void
input_pass(size_t count)
{
	for (size_t i = 0; i < count; i++)
		line_number += buffer[position + i] == '\n';
	output_write(buffer + position, count);
	position += count;
}

bool
input_pass_line(void)
{
	while (input_peek(0) != EOF)
	{
		const char *start = buffer + position;
		const char *newline = memchr(start, '\n', filled - position);
		size_t count =
			newline != NULL ? (size_t) (newline - start) + 1 : filled - position;

		output_write(start, count);
		position += count;
		if (newline != NULL)
		{
			line_number++;
			return true;
		}
	}
	return false;
}

long long
input_line_number(void)
{
	return line_number;
}

int
input_error(void)
{
	return read_error;
}
