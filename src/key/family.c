/*
 * family.c
 *	  Find the btree operator family that has a key column's order.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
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
	if (OidIsValid(collation) || type == TEXTOID || type == BPCHAROID || type == NAMEOID)
		return OidIsValid(collation) &&
			   (collation_is_bytewise(collation) || collation_has_no_rules(collation));
	return type != ANYENUMOID;
}

const char *
key_icu_class_name(Oid type)
{
	return type == BPCHAROID ? "bpchar_icu_ops"
		   : type == NAMEOID ? "name_icu_ops"
							 : "text_icu_ops";
}

Oid
key_family_function(Oid family, Oid type)
{
	Oid proc = get_opfamily_proc(family, type, type, KEY_ENCODE_PROC);

	return OidIsValid(proc)
			   ? proc
			   : get_opfamily_proc(family, type, type, KEY_ENCODE_PROC_ALTERNATIVE);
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

/* The btree family of a string type's operators that compare bytes, or InvalidOid. */
static Oid
bytewise_family(Oid type)
{
	Oid schema;
	Oid class;

	if (type != key_citext_type())
		return type == BPCHAROID ? BPCHAR_PATTERN_BTREE_FAM_OID
								 : TEXT_PATTERN_BTREE_FAM_OID;

	schema = GetSysCacheOid1(TYPEOID, Anum_pg_type_typnamespace, ObjectIdGetDatum(type));
	class =
		GetSysCacheOid3(CLAAMNAMENSP, Anum_pg_opclass_oid, ObjectIdGetDatum(BTREE_AM_OID),
						CStringGetDatum("citext_pattern_ops"), ObjectIdGetDatum(schema));

	/* citext has had it since its version 1.5. */
	return OidIsValid(class) ? get_opclass_family(class) : InvalidOid;
}

Oid
key_builtin_operator(Oid left, Oid right, int strategy)
{
	Oid class = GetDefaultOpClass(left, BTREE_AM_OID);

	if (strategy > KEY_BYTEWISE)
		return get_opfamily_member(bytewise_family(left), left, right,
								   (int16) (strategy - KEY_BYTEWISE));
	return OidIsValid(class) ? get_opfamily_member(get_opclass_family(class), left, right,
												   (int16) strategy)
							 : InvalidOid;
}

KeyFamily
key_column_family(Relation index, int column)
{
	Oid family = index->rd_opfamily[column];
	Oid type = index->rd_opcintype[column];
	Oid collation = index->rd_indcollation[column];
	Oid less_than = get_opfamily_member(family, type, type, BTLessStrategyNumber);
	Oid bytewise =
		OidIsValid(collation)
			? get_opfamily_member(family, type, type, BTLessStrategyNumber + KEY_BYTEWISE)
			: InvalidOid;
	bool ordered = OidIsValid(key_family_function(family, type)) ||
				   key_bytes_are_ordered(type, collation);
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
