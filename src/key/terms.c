/*
 * terms.c
 *	  A scan's keys as conditions, kept from one rescan to the next.
 */
#include "postgres.h"

#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "key/filter.h"
#include "key/scankey.h"
#include "key/terms.h"

static void
prepare_term(KeyTerm *term, const KeySchema *schema, ScanKeyData key)
{
	const KeyColumn *column = &schema->columns[key.sk_attno - 1];

	term->column = key.sk_attno - 1;
	term->continues = key.sk_func.fn_oid == KEY_ROW_CONTINUES;
	if (term->continues)
	{
		StrategyNumber strategy = key.sk_strategy;

		key.sk_strategy = BTEqualStrategyNumber;
		key_condition_of(&term->tie, column, &key);
		key.sk_strategy = strategy < BTEqualStrategyNumber ? BTLessStrategyNumber
														   : BTGreaterStrategyNumber;
	}
	key_condition_of(&term->condition, column, &key);
}

static bool
has_argument(const ScanKeyData *key)
{
	return (key->sk_flags & SK_ISNULL) == 0;
}

/* The bytes of a value that is kept out of line say nothing of its contents. */
static bool
argument_is_plain(const KeyTerm *term, const ScanKeyData *key)
{
	return term->argument_length != -1 ||
		   !VARATT_IS_EXTERNAL(DatumGetPointer(key->sk_argument));
}

/*
 * The opclass's type may be polymorphic, and then only the column tells how it is passed.
 */
static void
describe_argument(KeyTerm *term, const KeyColumn *column, Oid type)
{
	if (type != column->type)
		get_typlenbyval(type, &term->argument_length, &term->argument_by_value);
	else
	{
		term->argument_length = column->attlen;
		term->argument_by_value = column->attbyval;
	}
}

/*
 * Prepare a term from a copy of the key, if one can be made.  The type of a foreign
 * function's argument is not known.
 */
static void
save_term(KeyTerm *term, const KeySchema *schema, const ScanKeyData *key)
{
	if (key->sk_flags & KEY_SK_FOREIGN_FUNCTION)
		return;
	term->key = *key;
	term->argument_length = -1;
	term->argument_by_value = false;
	if (has_argument(key))
	{
		if (!(key->sk_flags & SK_SEARCHARRAY))
			describe_argument(term, &schema->columns[key->sk_attno - 1], key->sk_subtype);
		if (!argument_is_plain(term, key))
			return;
		term->key.sk_argument =
			datumCopy(key->sk_argument, term->argument_by_value, term->argument_length);
	}
	prepare_term(term, schema, term->key);
	term->saved = true;
}

/* Runtime arguments come at the same address each time, so their bytes are compared. */
static bool
term_is_current(const KeyTerm *term, const ScanKeyData *key)
{
	const ScanKeyData *saved = &term->key;

	if (!term->saved || key->sk_flags != saved->sk_flags ||
		key->sk_attno != saved->sk_attno || key->sk_strategy != saved->sk_strategy ||
		key->sk_subtype != saved->sk_subtype ||
		key->sk_collation != saved->sk_collation ||
		key->sk_func.fn_oid != saved->sk_func.fn_oid)
		return false;
	return !has_argument(key) ||
		   datumIsEqual(key->sk_argument, saved->sk_argument, term->argument_by_value,
						term->argument_length);
}

bool
key_terms_unchanged(const KeyTerms *terms, const ScanKeyData *keys, int nkeys)
{
	if (terms->saved_context == NULL || nkeys != terms->count)
		return false;
	for (int i = 0; i < nkeys; i++)
	{
		if (!term_is_current(&terms->terms[i], &keys[i]))
			return false;
	}
	return true;
}

static void
save_terms(KeyTerms *terms, const KeySchema *schema, const ScanKeyData *keys,
		   MemoryContext home)
{
	MemoryContext caller;

	terms->saved_context =
		AllocSetContextCreate(home, "art_index constant keys", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(terms->saved_context);
	terms->terms = palloc0(terms->count * sizeof(KeyTerm));
	for (int i = 0; i < terms->count; i++)
		save_term(&terms->terms[i], schema, &keys[i]);
	MemoryContextSwitchTo(caller);
}

/*
 * Most scans are set once, and pay for no copies.  The second round saves every key, and
 * one that then changes is prepared afresh from there on.
 */
void
key_terms_set(KeyTerms *terms, const KeySchema *schema, const ScanKeyData *keys,
			  int nkeys, MemoryContext home)
{
	bool some_vary = false;

	if (nkeys != terms->count)
	{
		key_terms_free(terms);
		*terms = (KeyTerms){.count = nkeys};
	}
	if (terms->rounds == 0)
		terms->terms = palloc0(nkeys * sizeof(KeyTerm));
	else if (terms->rounds == 1)
		save_terms(terms, schema, keys, home);
	terms->rounds = Min(terms->rounds + 1, 2);

	for (int i = 0; i < nkeys; i++)
	{
		KeyTerm *term = &terms->terms[i];

		term->saved = term_is_current(term, &keys[i]);
		if (!term->saved)
		{
			prepare_term(term, schema, keys[i]);
			some_vary = true;
		}
	}
	for (int i = 0; i < nkeys; i++)
		terms->terms[i].condition.reused = terms->terms[i].saved && some_vary;
}

void
key_terms_free(KeyTerms *terms)
{
	if (terms->saved_context != NULL)
		MemoryContextDelete(terms->saved_context);
}
