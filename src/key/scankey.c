/*
 * scankey.c
 *	  Scan keys that a caller in C has made, in the form that the executor gives ours.
 *
 * btree finds where to start by a key's strategy and subtype, and then tests entries
 * with sk_func.  We call no function for an entry if we can help it, so we must know that
 * sk_func says what those two say.  A key that has a subtype is trusted, as skey.h
 * requires.  ScanKeyInit() sets none, whatever function it is given.
 */
#include "postgres.h"

#include "utils/lsyscache.h"

#include "key/filter.h"
#include "key/scankey.h"

#define KNOWN_OPERATORS 64

typedef struct KnownOperator
{
	Oid function;
	Oid opfamily;
	Oid type;
	StrategyNumber strategy;
} KnownOperator;

/*
 * An upsert makes a scan for each row, so the catalogs are asked only once.  An operator
 * never changes its function, so nothing here needs to be invalidated.
 */
static KnownOperator known_operators[KNOWN_OPERATORS];

static bool
is_family_operator(const KeyColumn *column, const ScanKeyData *key, Oid type)
{
	Oid operator_oid = get_opfamily_member(column->opfamily, column->type, type,
										   (int16) key->sk_strategy);

	return OidIsValid(operator_oid) && get_opcode(operator_oid) == key->sk_func.fn_oid;
}

bool
key_has_own_operator(const KeyColumn *column, const ScanKeyData *key)
{
	Oid function = key->sk_func.fn_oid;
	KnownOperator *known = &known_operators[function % KNOWN_OPERATORS];

	if (known->function == function && known->opfamily == column->opfamily &&
		known->type == column->type && known->strategy == key->sk_strategy)
		return true;
	if (!is_family_operator(column, key, column->type))
		return false;
	*known = (KnownOperator){function, column->opfamily, column->type, key->sk_strategy};
	return true;
}

static const KeyColumn *
column_of(const KeySchema *schema, const ScanKeyData *key)
{
	if (key->sk_attno < 1 || key->sk_attno > schema->nkeys)
		elog(ERROR, "scan key on column %d, which is not a key column", key->sk_attno);
	return &schema->columns[key->sk_attno - 1];
}

static void
infer_subtype(const KeyColumn *column, ScanKey key)
{
	Oid *types;
	int count;

	key->sk_subtype = column->type;
	if (!OidIsValid(key->sk_func.fn_oid) || key_has_own_operator(column, key))
		return;

	(void) get_func_signature(key->sk_func.fn_oid, &types, &count);
	if (count == 2 && is_family_operator(column, key, types[1]))
		key->sk_subtype = types[1];
	else
		key->sk_flags |= KEY_SK_FOREIGN_FUNCTION;
	pfree(types);
}

static inline const ScanKeyData *
members_of(const ScanKeyData *header)
{
	return (const ScanKeyData *) DatumGetPointer(header->sk_argument);
}

static int
count_members(const ScanKeyData *header)
{
	int count = 1;

	while ((members_of(header)[count - 1].sk_flags & SK_ROW_END) == 0)
		count++;
	return count;
}

/* A member's sk_func is btree's comparison function, which we never call. */
static int
split_row(const KeySchema *schema, const ScanKeyData *header, ScanKey members)
{
	int count = count_members(header);

	for (int i = 0; i < count; i++)
	{
		const KeyColumn *column = column_of(schema, &members_of(header)[i]);

		members[i] = members_of(header)[i];
		members[i].sk_flags &= SK_ISNULL;
		members[i].sk_func.fn_oid = i < count - 1 ? KEY_ROW_CONTINUES : InvalidOid;
		if (key_lacks_subtype(&members[i]))
			members[i].sk_subtype = column->type;
	}
	return count;
}

ScanKey
key_normalize_scan_keys(const KeySchema *schema, const ScanKeyData *keys, int *nkeys)
{
	int count = 0;
	ScanKey result;

	for (int i = 0; i < *nkeys; i++)
	{
		(void) column_of(schema, &keys[i]);
		count += (keys[i].sk_flags & SK_ROW_HEADER) ? count_members(&keys[i]) : 1;
	}

	result = palloc(count * sizeof(ScanKeyData));
	count = 0;
	for (int i = 0; i < *nkeys; i++)
	{
		if (keys[i].sk_flags & SK_ROW_HEADER)
			count += split_row(schema, &keys[i], &result[count]);
		else
		{
			result[count] = keys[i];
			if (key_lacks_subtype(&keys[i]))
				infer_subtype(column_of(schema, &keys[i]), &result[count]);
			count++;
		}
	}
	*nkeys = count;
	return result;
}
