/*
 * opclass.c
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
#include "key/key.h"
#include "key/opclass.h"
#include "key/weights.h"

Oid
key_column_opclass(Relation index, int column)
{
	bool isnull;
	const oidvector *opclasses = (const oidvector *) DatumGetPointer(SysCacheGetAttr(
		INDEXRELID, index->rd_indextuple, Anum_pg_index_indclass, &isnull));

	return opclasses->values[column];
}

static KeyOpclass
look_up(Oid opclass)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass));
	Form_pg_opclass row;
	KeyOpclass result;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass);
	row = (Form_pg_opclass) GETSTRUCT(tuple);
	result = (KeyOpclass){.borrowed = row->opcmethod == BTREE_AM_OID,
						  .type = row->opcintype,
						  .opfamily = row->opcfamily};
	ReleaseSysCache(tuple);
	return result;
}

bool
key_opclass_is_btrees(Oid opclass)
{
	return look_up(opclass).borrowed;
}

bool
key_borrows_opclasses(Relation index)
{
	return key_opclass_is_btrees(key_column_opclass(index, 0));
}

Oid
key_opfamily_function(Oid opfamily, Oid type)
{
	Oid proc = get_opfamily_proc(opfamily, type, type, KEY_ENCODE_PROC);

	return OidIsValid(proc)
			   ? proc
			   : get_opfamily_proc(opfamily, type, type, KEY_ENCODE_PROC_ALTERNATIVE);
}

static Oid
own_operator(const KeyOpclass *opclass, int16 strategy)
{
	return get_opfamily_member(opclass->opfamily, opclass->type, opclass->type, strategy);
}

/* PostgreSQL's own opclasses for a type order it by "<", or by its bytes. */
static KeyEncoding
choose_builtin_encoding(Oid class_oid, const KeyOpclass *opclass, Oid collation)
{
	Oid type = opclass->type;

	if (class_oid < FirstNormalObjectId)
	{
		if (opclass->opfamily == TEXT_PATTERN_BTREE_FAM_OID ||
			opclass->opfamily == BPCHAR_PATTERN_BTREE_FAM_OID)
			return KEY_BY_BYTES;
	}
	else
	{
		Oid less_than = own_operator(opclass, BTLessStrategyNumber);

		if (!OidIsValid(less_than) ||
			own_operator(opclass, BTEqualStrategyNumber) !=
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
	if (OidIsValid(collation) && key_weights_of(collation) != NULL)
		return KEY_BY_LIBC;
	return KEY_BY_TYPE;
}

/* Only the type's default opclass will do, as no other can take its place later. */
static void
find_function(KeyOpclass *opclass, Oid method)
{
	Oid ours_oid = GetDefaultOpClass(opclass->type, method);
	KeyOpclass ours;

	if (!OidIsValid(ours_oid))
		return;
	ours = look_up(ours_oid);
	if (ours.type != opclass->type ||
		!OidIsValid(key_opfamily_function(ours.opfamily, ours.type)))
		return;
	for (int16 strategy = 1; strategy <= BTMaxStrategyNumber; strategy++)
	{
		if (own_operator(&ours, strategy) != own_operator(opclass, strategy))
			return;
	}
	opclass->encoding = KEY_BY_FUNCTION;
	opclass->function_opclass = ours_oid;
	opclass->function_opfamily = ours.opfamily;
}

KeyOpclass
key_opclass_under(Oid opclass_oid, Oid collation, Oid method)
{
	KeyOpclass opclass = look_up(opclass_oid);

	if (opclass.borrowed && key_type_is_builtin(opclass.type))
		opclass.encoding = choose_builtin_encoding(opclass_oid, &opclass, collation);
	else if (opclass.borrowed)
		find_function(&opclass, method);
	else if (OidIsValid(key_opfamily_function(opclass.opfamily, opclass.type)))
	{
		opclass.encoding = KEY_BY_FUNCTION;
		opclass.function_opclass = opclass_oid;
		opclass.function_opfamily = opclass.opfamily;
	}
	else
		opclass.encoding = KEY_BY_TYPE;
	return opclass;
}

KeyOpclass
key_column_under(Relation index, int column, Oid method, uint32 format)
{
	KeyOpclass opclass = key_opclass_under(key_column_opclass(index, column),
										   index->rd_indcollation[column], method);

	if (opclass.encoding == KEY_BY_LIBC && format < KEY_FORMAT_FIRST_LEVELS)
		opclass.encoding = KEY_BY_TYPE;
	return opclass;
}

/*
 * Our own class for enums has never promised an order, and spares its scans the sorting.
 */
bool
key_opclass_is_ordered(const KeyOpclass *opclass, Oid collation)
{
	return opclass->encoding != KEY_BY_TYPE ||
		   (opclass->type == ANYENUMOID
				? opclass->borrowed
				: key_bytes_are_ordered(opclass->type, collation));
}
