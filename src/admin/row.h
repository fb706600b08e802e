/*
 * row.h
 *	  Returning one row from an SQL function.
 */
#ifndef ART_ADMIN_ROW_H
#define ART_ADMIN_ROW_H

#include "access/htup_details.h"
#include "funcapi.h"

/* Under the catalog of an earlier version, the row has only the first of the values. */
static inline Datum
admin_make_row(FunctionCallInfo fcinfo, Datum *values, bool *isnull)
{
	TupleDesc descriptor;

	if (get_call_result_type(fcinfo, NULL, &descriptor) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(descriptor), values, isnull));
}

#endif
