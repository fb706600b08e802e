/*
 * output.c
 *	  Standard output, whose latest part can still be changed.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "output.h"
#include "report.h"

/* The last third is room for one write, or for a replacement that is longer. */
static char buffer[3 * OUTPUT_HELD];
static size_t filled;
static Offset sent;
static bool discarding;

static _Noreturn void
fail(void)
{
	fprintf(stderr, PROGRAM ": error: could not write to standard output: %s\n",
			strerror(errno));
	exit(EXIT_FAILURE);
}

static void
send_bytes(size_t count)
{
	for (size_t done = 0; done < count;)
	{
		ssize_t written = write(STDOUT_FILENO, buffer + done, count - done);

		if (written >= 0)
			done += written;
		else if (errno != EINTR)
			fail();
	}
	filled -= count;
	memmove(buffer, buffer + count, filled);
	sent += count;
}

void
output_write(const char *bytes, size_t count)
{
	if (discarding)
		return;
	if (filled + count > 2 * OUTPUT_HELD && filled > OUTPUT_HELD)
		send_bytes(filled - OUTPUT_HELD);
	memcpy(buffer + filled, bytes, count);
	filled += count;
}

void
output_text(const char *text)
{
	output_write(text, strlen(text));
}

Offset
output_offset(void)
{
	return sent + filled;
}

bool
output_replace(Offset start, Offset end, const char *text)
{
	size_t length = strlen(text);
	size_t after = output_offset() - end;
	char *place;

	if (start < sent || filled + length > sizeof(buffer))
		return false;
	place = buffer + (start - sent);
	memmove(place + length, place + (end - start), after);
	for (size_t i = 0; i < length; i++)
		place[i] = text[i];
	filled = (start - sent) + length + after;
	return true;
}

void
output_discard(bool on)
{
	discarding = on;
}

/* Some file systems report a full disk only when the file is closed. */
void
output_close(void)
{
	send_bytes(filled);
	if (close(STDOUT_FILENO) != 0)
		fail();
}
