/*
 * class.c
 *	  What an operator class, ours or btree's, says about a column's key bytes.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/transam.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "compat.h"
#include "key/builtin.h"
#include "key/class.h"
#include "key/key.h"

Oid
key_column_class(Relation index, int column)
{
	bool isnull;
	const oidvector *classes = (const oidvector *) DatumGetPointer(SysCacheGetAttr(
		INDEXRELID, index->rd_indextuple, Anum_pg_index_indclass, &isnull));

	return classes->values[column];
}

static KeyClass
look_up(Oid class)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(class));
	Form_pg_opclass row;
	KeyClass result;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", class);
	row = (Form_pg_opclass) GETSTRUCT(tuple);
	result = (KeyClass){.borrowed = row->opcmethod == BTREE_AM_OID,
						.type = row->opcintype,
						.family = row->opcfamily};
	ReleaseSysCache(tuple);
	return result;
}

bool
key_class_is_btrees(Oid class)
{
	return look_up(class).borrowed;
}

bool
key_borrows_classes(Relation index)
{
	return key_class_is_btrees(key_column_class(index, 0));
}

Oid
key_family_function(Oid family, Oid type)
{
	Oid proc = get_opfamily_proc(family, type, type, KEY_ENCODE_PROC);

	return OidIsValid(proc)
			   ? proc
			   : get_opfamily_proc(family, type, type, KEY_ENCODE_PROC_ALTERNATIVE);
}

static Oid
own_operator(const KeyClass *class, int16 strategy)
{
	return get_opfamily_member(class->family, class->type, class->type, strategy);
}

/* PostgreSQL's own classes for a type order it by "<", or by its bytes. */
static KeyEncoding
choose_builtin_encoding(Oid class_oid, const KeyClass *class, Oid collation)
{
	Oid type = class->type;

	if (class_oid < FirstNormalObjectId)
	{
		if (class->family == TEXT_PATTERN_BTREE_FAM_OID ||
			class->family == BPCHAR_PATTERN_BTREE_FAM_OID)
			return KEY_BY_BYTES;
	}
	else
	{
		Oid less_than = own_operator(class, BTLessStrategyNumber);

		if (!OidIsValid(less_than) ||
			own_operator(class, BTEqualStrategyNumber) !=
				key_builtin_operator(type, type, BTEqualStrategyNumber))
			return KEY_NO_ENCODING;
		if (less_than ==
			key_builtin_operator(type, type, BTLessStrategyNumber + KEY_BYTEWISE))
			return KEY_BY_BYTES;
		if (less_than != key_builtin_operator(type, type, BTLessStrategyNumber))
			return KEY_NO_ENCODING;
	}

	if ((type == TEXTOID || type == BPCHAROID || type == NAMEOID) &&
		OidIsValid(collation) && collation_icu_locale(collation) != NULL)
		return KEY_BY_ICU;
	return KEY_BY_TYPE;
}

/* Only the type's default class will do, as no other can take its place later. */
static void
find_function(KeyClass *class, Oid method)
{
	Oid ours_oid = GetDefaultOpClass(class->type, method);
	KeyClass ours;

	if (!OidIsValid(ours_oid))
		return;
	ours = look_up(ours_oid);
	if (ours.type != class->type ||
		!OidIsValid(key_family_function(ours.family, ours.type)))
		return;
	for (int16 strategy = 1; strategy <= BTMaxStrategyNumber; strategy++)
	{
		if (own_operator(&ours, strategy) != own_operator(class, strategy))
			return;
	}
	class->encoding = KEY_BY_FUNCTION;
	class->function_class = ours_oid;
	class->function_family = ours.family;
}

KeyClass
key_class_under(Oid class_oid, Oid collation, Oid method)
{
	KeyClass class = look_up(class_oid);

	if (class.borrowed && key_type_is_builtin(class.type))
		class.encoding = choose_builtin_encoding(class_oid, &class, collation);
	else if (class.borrowed)
		find_function(&class, method);
	else if (OidIsValid(key_family_function(class.family, class.type)))
	{
		class.encoding = KEY_BY_FUNCTION;
		class.function_class = class_oid;
		class.function_family = class.family;
	}
	else
		class.encoding = KEY_BY_TYPE;
	return class;
}
