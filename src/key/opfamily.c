/*
 * opfamily.c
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

#include "key/key.h"
#include "key/opclass.h"
#include "key/opfamily.h"

Oid
key_btree_opfamily(Oid less_than)
{
	CatCList *uses = SearchSysCacheList1(AMOPOPID, ObjectIdGetDatum(less_than));
	Oid opfamily = InvalidOid;

	for (int i = 0; i < uses->n_members; i++)
	{
		Form_pg_amop use = (Form_pg_amop) GETSTRUCT(&uses->members[i]->tuple);

		/* The lowest OID, so that a user's opfamily can't displace a built-in one. */
		if (use->amopmethod == BTREE_AM_OID &&
			use->amopstrategy == BTLessStrategyNumber &&
			(!OidIsValid(opfamily) || use->amopfamily < opfamily))
			opfamily = use->amopfamily;
	}
	ReleaseCatCacheList(uses);
	return opfamily;
}

Oid
key_btree_opclass(Oid opclass)
{
	Oid own = get_opclass_family(opclass);
	Oid type = get_opclass_input_type(opclass);
	Oid less_than = get_opfamily_member(own, type, type, BTLessStrategyNumber);
	Oid usual = GetDefaultOpClass(type, BTREE_AM_OID);
	Oid opfamily;

	if (!OidIsValid(less_than))
		less_than =
			get_opfamily_member(own, type, type, BTLessStrategyNumber + KEY_BYTEWISE);

	/* An opclass may have equality alone. */
	opfamily = OidIsValid(less_than) ? key_btree_opfamily(less_than)
			   : OidIsValid(usual)	 ? get_opclass_family(usual)
									 : InvalidOid;
	if (!OidIsValid(opfamily) ||
		get_opfamily_member(opfamily, type, type, BTEqualStrategyNumber) !=
			get_opfamily_member(own, type, type, BTEqualStrategyNumber))
		return InvalidOid;

	/*
	 * An opfamily may have several opclasses for a type, as text_ops and varchar_ops are.
	 */
	if (OidIsValid(usual) && get_opclass_family(usual) == opfamily &&
		get_opclass_input_type(usual) == type)
		return usual;
	return opclass_for_family_datatype(BTREE_AM_OID, opfamily, type);
}

static KeyOpfamily
describe_own_family(Oid opfamily, Oid type, Oid collation, bool ordered)
{
	Oid less_than = get_opfamily_member(opfamily, type, type, BTLessStrategyNumber);
	Oid bytewise = OidIsValid(collation)
					   ? get_opfamily_member(opfamily, type, type,
											 BTLessStrategyNumber + KEY_BYTEWISE)
					   : InvalidOid;
	KeyOpfamily result = {.loses_order = OidIsValid(less_than) && !ordered};

	if (OidIsValid(bytewise))
		result.bytewise = key_btree_opfamily(bytewise);
	if (OidIsValid(bytewise) && (!ordered || !OidIsValid(less_than)))
	{
		result.btree = result.bytewise;
		ordered = true;
	}
	else if (OidIsValid(less_than))
		result.btree = key_btree_opfamily(less_than);
	result.ordered = ordered && OidIsValid(result.btree);
	return result;
}

KeyOpfamily
key_column_opfamily_under(Relation index, int column, Oid method, uint32 format)
{
	Oid collation = index->rd_indcollation[column];
	KeyOpclass opclass = key_column_under(index, column, method, format);
	bool ordered = key_opclass_is_ordered(&opclass, collation);

	if (opclass.borrowed)
		return (KeyOpfamily){
			.btree = opclass.opfamily, .ordered = ordered, .loses_order = !ordered};
	return describe_own_family(opclass.opfamily, opclass.type, collation, ordered);
}

KeyOpfamily
key_column_opfamily(Relation index, int column)
{
	return key_column_opfamily_under(index, column, index->rd_rel->relam,
									 KEY_FORMAT_NEWEST);
}
