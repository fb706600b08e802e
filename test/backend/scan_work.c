/*
 * scan_work.c
 *	  Counting the work of a session's scans.
 *
 * The extension does not declare the function: the tests that need it do.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/array.h"

#include "am/scanpos.h"

PG_FUNCTION_INFO_V1(art_index_work);

/* An int8[] of the descents of a tree, and the entries read, since the session began. */
Datum
art_index_work(PG_FUNCTION_ARGS)
{
	Datum counts[] = {Int64GetDatum((int64) scan_work.descents),
					  Int64GetDatum((int64) scan_work.entries)};

	PG_RETURN_ARRAYTYPE_P(construct_array(counts, lengthof(counts), INT8OID,
										  sizeof(int64), FLOAT8PASSBYVAL,
										  TYPALIGN_DOUBLE));
}
