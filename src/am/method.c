/*
 * method.c
 *	  Telling our indexes and methods from others.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/transam.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "am/build.h"
#include "am/method.h"

bool
am_owns_index(Relation index)
{
	return index->rd_indam != NULL && index->rd_indam->ambuild == am_build;
}

bool
am_owns_method(Oid method)
{
	IndexAmRoutine *routine =
		method >= FirstNormalObjectId ? GetIndexAmRoutineByAmId(method, true) : NULL;

	return routine != NULL && routine->ambuild == am_build;
}

Oid
am_of_relation(Oid relation)
{
	return GetSysCacheOid1(RELOID, Anum_pg_class_relam, ObjectIdGetDatum(relation));
}

bool
am_owns_relation(Oid relation)
{
	return am_owns_method(am_of_relation(relation));
}
