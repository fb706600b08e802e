/*
 * citext_type.c
 *	  Recognising contrib's citext, which has no fixed OID.
 *
 * The type, its functions and its opclasses can each be renamed, moved, or taken out of
 * the extension.  An operator can't be renamed, and a function keeps its C symbol, so
 * those are what we go by.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/pg_language.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "key/citext_type.h"
#include "key/key.h"

/* By strategy.  citext has had those that compare bytes since its version 1.5. */
static const struct
{
	const char *name;
	const char *symbol;
} operators[KEY_STRATEGIES] = {{"<", "citext_lt"},
							   {"<=", "citext_le"},
							   {"=", "citext_eq"},
							   {">=", "citext_ge"},
							   {">", "citext_gt"},
							   {"~<~", "citext_pattern_lt"},
							   {"~<=~", "citext_pattern_le"},
							   {"=", "citext_eq"},
							   {"~>=~", "citext_pattern_ge"},
							   {"~>~", "citext_pattern_gt"}};

static bool
has_symbol(Oid function, const char *symbol)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	bool found = false;
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		return false;
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId)
	{
		char *source = TextDatumGetCString(
			SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &isnull));

		found = strcmp(source, symbol) == 0;
		pfree(source);
	}
	ReleaseSysCache(tuple);
	return found;
}

static bool
is_citext_operator(Form_pg_operator operator, int strategy)
{
	return operator->oprleft >= FirstNormalObjectId && operator->oprleft ==
	operator->oprright && has_symbol(operator->oprcode, operators[strategy - 1].symbol);
}

static CatCList *
operators_named_for(int strategy)
{
	return SearchSysCacheList1(OPERNAMENSP,
							   CStringGetDatum(operators[strategy - 1].name));
}

Oid
key_citext_operator(Oid type, int strategy)
{
	CatCList *named = operators_named_for(strategy);
	Oid found = InvalidOid;

	for (int i = 0; i < named->n_members; i++)
	{
		Form_pg_operator row = (Form_pg_operator) GETSTRUCT(&named->members[i]->tuple);

		/* The lowest OID, so that a copy in another schema can't displace it. */
		if (row->oprleft == type && is_citext_operator(row, strategy) &&
			(!OidIsValid(found) || row->oid < found))
			found = row->oid;
	}
	ReleaseCatCacheList(named);
	return found;
}

static bool
is_in_extension(Oid type)
{
	Oid extension = getExtensionOfObject(TypeRelationId, type);

	return OidIsValid(extension) && extension == get_extension_oid("citext", true);
}

Oid
key_citext_type(void)
{
	CatCList *named = operators_named_for(BTEqualStrategyNumber);
	Oid found = InvalidOid;

	for (int i = 0; i < named->n_members; i++)
	{
		Form_pg_operator row = (Form_pg_operator) GETSTRUCT(&named->members[i]->tuple);

		if (is_citext_operator(row, BTEqualStrategyNumber) &&
			is_in_extension(row->oprleft))
			found = row->oprleft;
	}
	ReleaseCatCacheList(named);
	return found;
}

static bool
has_default_key_function(Oid type, const char *method_name)
{
	Oid method = get_index_am_oid(method_name, true);
	Oid opclass = OidIsValid(method) ? GetDefaultOpClass(type, method) : InvalidOid;
	Oid opfamily = OidIsValid(opclass) ? get_opclass_family(opclass) : InvalidOid;

	return OidIsValid(get_opfamily_proc(opfamily, type, type, KEY_ENCODE_PROC)) ||
		   OidIsValid(
			   get_opfamily_proc(opfamily, type, type, KEY_ENCODE_PROC_ALTERNATIVE));
}

/*
 * A user's own type may borrow citext's C functions.  If it has a key function, version
 * 1.1 has built its indexes by that.
 */
bool
key_is_citext(Oid type)
{
	if (type < FirstNormalObjectId ||
		!OidIsValid(key_citext_operator(type, BTEqualStrategyNumber)))
		return false;
	return is_in_extension(type) || (!has_default_key_function(type, "art") &&
									 !has_default_key_function(type, "olc_btree"));
}
