/*
 * family.c
 *	  Find the btree operator family that has a key column's order.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "commands/defrem.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "key/builtin.h"
#include "key/class.h"
#include "key/family.h"
#include "key/key.h"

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

Oid
key_btree_class(Oid class)
{
	Oid own = get_opclass_family(class);
	Oid type = get_opclass_input_type(class);
	Oid less_than = get_opfamily_member(own, type, type, BTLessStrategyNumber);
	Oid usual = GetDefaultOpClass(type, BTREE_AM_OID);
	Oid family;

	if (!OidIsValid(less_than))
		less_than =
			get_opfamily_member(own, type, type, BTLessStrategyNumber + KEY_BYTEWISE);

	/* A class may have equality alone. */
	family = OidIsValid(less_than) ? key_btree_family(less_than)
			 : OidIsValid(usual)   ? get_opclass_family(usual)
								   : InvalidOid;
	if (!OidIsValid(family) ||
		get_opfamily_member(family, type, type, BTEqualStrategyNumber) !=
			get_opfamily_member(own, type, type, BTEqualStrategyNumber))
		return InvalidOid;

	/* A family may have several classes for a type, as text_ops and varchar_ops are. */
	if (OidIsValid(usual) && get_opclass_family(usual) == family &&
		get_opclass_input_type(usual) == type)
		return usual;
	return opclass_for_family_datatype(BTREE_AM_OID, family, type);
}

static KeyFamily
describe_own_family(Oid family, Oid type, Oid collation, bool ordered)
{
	Oid less_than = get_opfamily_member(family, type, type, BTLessStrategyNumber);
	Oid bytewise =
		OidIsValid(collation)
			? get_opfamily_member(family, type, type, BTLessStrategyNumber + KEY_BYTEWISE)
			: InvalidOid;
	KeyFamily result = {.loses_order = OidIsValid(less_than) && !ordered};

	if (OidIsValid(bytewise))
		result.bytewise = key_btree_family(bytewise);
	if (OidIsValid(bytewise) && (!ordered || !OidIsValid(less_than)))
	{
		result.btree = result.bytewise;
		ordered = true;
	}
	else if (OidIsValid(less_than))
		result.btree = key_btree_family(less_than);
	result.ordered = ordered && OidIsValid(result.btree);
	return result;
}

KeyFamily
key_column_family_under(Relation index, int column, Oid method)
{
	Oid collation = index->rd_indcollation[column];
	KeyClass class = key_class_under(key_column_class(index, column), collation, method);
	bool ordered =
		class.encoding != KEY_BY_TYPE || key_bytes_are_ordered(class.type, collation);

	if (class.borrowed)
		return (KeyFamily){
			.btree = class.family, .ordered = ordered, .loses_order = !ordered};
	return describe_own_family(class.family, class.type, collation, ordered);
}

KeyFamily
key_column_family(Relation index, int column)
{
	return key_column_family_under(index, column, index->rd_rel->relam);
}
