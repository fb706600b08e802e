/*
 * condition.h
 *	  All that a scan's keys say about one column, in that column's bytes.
 */
#ifndef ART_KEY_CONDITION_H
#define ART_KEY_CONDITION_H

#include "access/skey.h"

#include "key/codec.h"

/* A scan key that the bytes can't decide.  A value must pass with some argument. */
typedef struct KeyRecheck
{
	struct KeyRecheck *next;
	FmgrInfo proc;
	Oid collation;
	int nargs;
	Datum *args;

	/* The range decides for a value that does not begin with these bytes. */
	TreeKey doubtful;
} KeyRecheck;

typedef struct KeyCondition
{
	bool restricts;
	TreeRange range;

	/* If not NULL, a value must be one of these, which are sorted. */
	const TreeKey *points;
	uint32 npoints;
	bool reused; /* they are constant, in a scan that is repeated with other keys */

	KeyRecheck *rechecks;

	/* The value that last passed those, in space for "passed_capacity" bytes. */
	TreeKey passed;
	uint32 passed_capacity;
} KeyCondition;

/* These allocate in CurrentMemoryContext, and leave the caller to reset it. */

static inline void
key_condition_init(KeyCondition *condition)
{
	*condition = (KeyCondition){.range.high.after = true};
}

/* What one key, as scankey.h leaves it, says.  The result may point into its argument. */
extern void key_condition_of(KeyCondition *condition, const KeyColumn *column,
							 const ScanKeyData *key);

/* Add what one key says to a column's condition, which then points into it. */
extern void key_condition_intersect(KeyCondition *condition, const KeyCondition *term);

/*
 * After the last key.  False if no value can match.  Otherwise any points lie
 * within the range, and it runs from the first of them to the last.
 */
extern bool key_condition_finish(KeyCondition *condition);

extern bool key_recheck(KeyRecheck *rechecks, Datum value);

#endif
