/*
 * main.c
 *	  art_index_portable: copy a plain-text dump, with btrees for the extension's indexes.
 *
 * The program needs only the C library:  cc -O2 -o art_index_portable *.c
 * docs/dumps.md is its manual.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "input.h"
#include "output.h"
#include "report.h"
#include "statement.h"

#define USAGE \
	PROGRAM \
	" copies a plain-text PostgreSQL dump from standard input to standard\n" \
	"output, with the indexes of art_index as btrees and without the extension.\n\n" \
	"Usage:\n" \
	"  pg_dump SOURCE | " PROGRAM " | psql -X TARGET\n" \
	"  pg_restore -f - ARCHIVE | " PROGRAM " > portable.sql\n\n" \
	"The exit status is 1 if anything could not be translated, read or written.\n"

#define UNPACK "Turn it into text first, with pg_restore -f - ARCHIVE."
#define DECOMPRESS "Decompress it first."
#define CONVERT \
	"psql cannot read it either.  Convert it first, with iconv -f UTF-16 -t UTF-8."

static const struct
{
	const char *magic;
	const char *format;
	const char *hint;
} formats[] = {
	{"PGDMP", "an archive of pg_dump", UNPACK},
	{"toc.dat", "a tar archive of pg_dump", UNPACK},
	{"\x1f\x8b", "compressed with gzip", DECOMPRESS},
	{"BZh", "compressed with bzip2", DECOMPRESS},
	{"\xfd\x37zXZ", "compressed with xz", DECOMPRESS},
	{"\x04\x22\x4d\x18", "compressed with lz4", DECOMPRESS},
	{"\x28\xb5\x2f\xfd", "compressed with zstd", DECOMPRESS},
	{"PK\x03\x04", "compressed with zip", DECOMPRESS},
	{"\xff\xfe", "in UTF-16", CONVERT},
	{"\xfe\xff", "in UTF-16", CONVERT},
};

static void
check_format(void)
{
	for (size_t i = 0; i < sizeof(formats) / sizeof(formats[0]); i++)
	{
		if (input_starts_with(formats[i].magic))
		{
			report_error(0, "the input is %s", formats[i].format);
			report_hint(formats[i].hint);
			report_exit();
		}
	}

	/* UTF-8's byte order mark is no part of the first word. */
	if (input_starts_with("\xef\xbb\xbf"))
		input_pass(3);
}

int
main(int argc, char **argv)
{
	if (argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-?") == 0))
	{
		output_text(USAGE);
		report_exit();
	}
	if (argc > 1 || isatty(STDIN_FILENO))
	{
		report_error(0, "the dump must come on standard input, with no arguments");
		report_hint("Try \"" PROGRAM " --help\".");
		if (isatty(STDOUT_FILENO))
			return EXIT_FAILURE;
		report_exit();
	}

	/* Have write() fail instead, so that there is a message. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);

	check_format();
	statement_translate_all();
	report_exit();
}
