/*
 * report.c
 *	  Errors, for the user and for whatever restores the output.
 */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "output.h"
#include "report.h"

static bool failed;

void
report_error(long long line, const char *format, ...)
{
	va_list arguments;

	fprintf(stderr, PROGRAM ": error: ");
	if (line > 0)
		fprintf(stderr, "line %lld: ", line);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	failed = true;
}

void
report_hint(const char *hint)
{
	fprintf(stderr, PROGRAM ": hint: %s\n", hint);
}

/* A transaction that has already failed would ignore the SET. */
void
report_exit(void)
{
	if (failed)
		output_text("\nROLLBACK;\n" STOP_ON_ERROR "\n"
					"DO $$BEGIN RAISE '" PROGRAM
					" failed: this restore is incomplete'; END$$;\n");
	output_close();
	exit(failed ? EXIT_FAILURE : EXIT_SUCCESS);
}
