/*
 * family.c
 *	  Find the btree operator family that has a key column's order.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_type.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "compat.h"
#include "key/family.h"
#include "key/key.h"

bool
key_bytes_are_ordered(Oid type, Oid collation)
{
	if (type == TEXTOID || type == BPCHAROID || type == NAMEOID)
		return OidIsValid(collation) && collation_is_bytewise(collation);
	return type != ANYENUMOID;
}

Oid
key_btree_family(Oid less_than)
{
	CatCList *uses = SearchSysCacheList1(AMOPOPID, ObjectIdGetDatum(less_than));
	Oid family = InvalidOid;

	for (int i = 0; i < uses->n_members; i++)
	{
		Form_pg_amop use = (Form_pg_amop) GETSTRUCT(&uses->members[i]->tuple);

		/* The lowest OID, so that a user's family can't displace a built-in one. */
		if (use->amopmethod == BTREE_AM_OID &&
			use->amopstrategy == BTLessStrategyNumber &&
			(!OidIsValid(family) || use->amopfamily < family))
			family = use->amopfamily;
	}
	ReleaseCatCacheList(uses);
	return family;
}

KeyFamily
key_column_family(Relation index, int column)
{
	Oid family = index->rd_opfamily[column];
	Oid type = index->rd_opcintype[column];
	Oid less_than = get_opfamily_member(family, type, type, BTLessStrategyNumber);
	KeyFamily result = {InvalidOid, true};

	if (!OidIsValid(get_opfamily_proc(family, type, type, KEY_ENCODE_PROC)))
		result.ordered = key_bytes_are_ordered(type, index->rd_indcollation[column]);

	if (!result.ordered || !OidIsValid(less_than))
	{
		Oid bytewise =
			get_opfamily_member(family, type, type, BTLessStrategyNumber + KEY_BYTEWISE);

		result.ordered = OidIsValid(bytewise);
		if (result.ordered)
			less_than = bytewise;
	}

	if (OidIsValid(less_than))
		result.btree = key_btree_family(less_than);
	result.ordered &= OidIsValid(result.btree);
	return result;
}
