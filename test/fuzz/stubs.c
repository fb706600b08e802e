/*
 * stubs.c
 *	  Memory and errors, without a server.
 *
 * Each allocation is its own malloc() block, so that AddressSanitizer sees its
 * edges.  The link leaves every other server function unresolved, and calling
 * one is a crash.
 */
#include "postgres.h"

#include <setjmp.h>

#include "utils/memutils.h"
#include "utils/rel.h"

#include "stubs.h"

#undef fprintf

#define MAX_BLOCKS 64

static void *blocks[MAX_BLOCKS];
static jmp_buf on_error;
static int sqlstate;

void
fuzz_fail(const char *condition, const char *file, int line)
{
	fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
	abort();
}

Relation
fuzz_index(void)
{
	static FormData_pg_class class = {.relname = {"fuzzed"}};
	static RelationData index = {.rd_rel = &class};

	return &index;
}

int
fuzz_try(void (*function)(const uint8 *data, size_t size), const uint8 *data, size_t size)
{
	sqlstate = 0;
	if (setjmp(on_error) == 0)
		function(data, size);
	for (int i = 0; i < MAX_BLOCKS; i++)
	{
		free(blocks[i]);
		blocks[i] = NULL;
	}
	return sqlstate;
}

static void **
find_block(const void *pointer)
{
	int i = 0;

	while (i < MAX_BLOCKS && blocks[i] != pointer)
		i++;
	FUZZ_REQUIRE(i < MAX_BLOCKS);
	return &blocks[i];
}

void *
repalloc(void *pointer, Size size)
{
	void **block = find_block(pointer);

	FUZZ_REQUIRE(AllocSizeIsValid(size));
	*block = realloc(pointer, Max(size, 1));
	FUZZ_REQUIRE(*block != NULL);
	return *block;
}

void *
palloc(Size size)
{
	return repalloc(NULL, size);
}

void *
palloc0(Size size)
{
	return memset(palloc(size), 0, size);
}

void
pfree(void *pointer)
{
	*find_block(pointer) = NULL;
	free(pointer);
}

bool
errstart(int elevel, const char *domain)
{
	if (elevel >= ERROR)
		sqlstate = ERRCODE_INTERNAL_ERROR;
	return elevel >= ERROR;
}

bool
errstart_cold(int elevel, const char *domain)
{
	return errstart(elevel, domain);
}

void
errfinish(const char *filename, int lineno, const char *funcname)
{
	longjmp(on_error, 1);
}

int
errcode(int sqlerrcode)
{
	sqlstate = sqlerrcode;
	return 0;
}

#define IGNORED_TEXT(function) \
	int function(const char *fmt, ...) \
	{ \
		return 0; \
	}

IGNORED_TEXT(errmsg)
IGNORED_TEXT(errmsg_internal)
IGNORED_TEXT(errdetail)
IGNORED_TEXT(errdetail_internal)
IGNORED_TEXT(errhint)
