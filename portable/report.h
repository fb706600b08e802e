/*
 * report.h
 *	  Errors, for the user and for whatever restores the output.
 *
 * The exit status of a pipeline is psql's, and psql goes on after an error and exits with
 * 0.  It does not if the server ends the session, which the setting exit_on_error brings
 * about.  Unlike psql's own ON_ERROR_STOP, that can be set under \restrict.
 */
#ifndef PORTABLE_REPORT_H
#define PORTABLE_REPORT_H

#define PROGRAM "art_index_portable"

#define STOP_ON_ERROR "SET exit_on_error = on;"
#define GO_ON_AFTER_ERROR "RESET exit_on_error;"

/* The translation goes on after an error, so that one run shows them all. */
extern void report_error(long long line, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
extern void report_hint(const char *hint);

/* After an error, end the output with a failure.  It must be between statements. */
extern _Noreturn void report_exit(void);

#endif
