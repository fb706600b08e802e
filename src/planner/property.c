/*
 * property.c
 *	  Answers for pg_index_column_has_property() where the generic ones are wrong.
 */
#include "postgres.h"

#include "access/genam.h"
#include "utils/rel.h"

#include "am/state.h"
#include "planner/property.h"

/*
 * Do the column's entries lie in the order that its operator class stands for?  Text
 * under a linguistic collation has an order, of bytes, but not that of its "<".
 */
static bool
column_is_ordered(Relation index, int column)
{
	KeyOpfamily opfamily = state_column_opfamily(index, column);

	return opfamily.ordered && !opfamily.loses_order;
}

static bool
is_unordered_key(Oid index_oid, int attno)
{
	Relation index = index_open(index_oid, AccessShareLock);
	bool unordered = attno <= IndexRelationGetNumberOfKeyAttributes(index) &&
					 !column_is_ordered(index, attno - 1);

	index_close(index, AccessShareLock);
	return unordered;
}

bool
am_property(Oid index_oid, int attno, IndexAMProperty property, const char *name,
			bool *result, bool *isnull)
{
	switch (property)
	{
		case AMPROP_ORDERABLE:
		case AMPROP_ASC:
		case AMPROP_DESC:
		case AMPROP_NULLS_FIRST:
		case AMPROP_NULLS_LAST:
			if (attno == 0 || !is_unordered_key(index_oid, attno))
				return false;
			*result = false;
			*isnull = false;
			return true;
		default:
			return false;
	}
}
