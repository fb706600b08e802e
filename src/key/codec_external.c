/*
 * codec_external.c
 *	  Types whose operator class has a key function.
 *
 * The key is what the function returns, stored as a bytea is.  The payload is the
 * value itself.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "key/codec.h"
#include "key/opclass.h"

/* A function that is ready to call, and the memory in which it keeps its state. */
typedef struct KeyCall
{
	MemoryContext context;
	FmgrInfo function;
} KeyCall;

struct KeyFunction
{
	MemoryContext home;
	Oid argument_type;
	KeyCall *idle; /* NULL before the first call, during one, and after one that failed */
};

Oid
key_encode_proc(Oid opfamily, Oid type)
{
	Oid proc = key_opfamily_function(opfamily, type);

	if (OidIsValid(proc) && (get_func_rettype(proc) != BYTEAOID ||
							 get_func_nargs(proc) != 1 || get_func_retset(proc)))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				 errmsg("encoding function %s must take one argument and return bytea",
						get_func_name(proc))));
	return proc;
}

KeyFunction *
key_function_create(Oid column_type)
{
	KeyFunction *function = palloc(sizeof(KeyFunction));

	*function = (KeyFunction){CurrentMemoryContext, getBaseType(column_type), NULL};
	return function;
}

/* Look up the function for values of a type, in a new child of CurrentMemoryContext. */
static KeyCall *
prepare_call(const KeyColumn *column, Oid type)
{
	Oid proc = key_encode_proc(column->function_opfamily, type);
	Oid actual_type = IsPolymorphicType(type) ? column->function->argument_type : type;
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "art_index key function", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	KeyCall *call = palloc(sizeof(KeyCall));

	call->context = context;
	fmgr_info(proc, &call->function);

	/* A polymorphic function learns its argument's type from the call's expression. */
	fmgr_info_set_expr((Node *) makeFuncExpr(
						   proc, BYTEAOID,
						   list_make1(makeNullConst(actual_type, -1, column->collation)),
						   InvalidOid, column->collation, COERCE_EXPLICIT_CALL),
					   &call->function);
	MemoryContextSwitchTo(caller);
	return call;
}

/*
 * A function keeps state from one call to the next, which saves an SQL function its
 * planning.  But an error leaves that state half used: the next call would resume the
 * failed one, in memory that the abort has freed.  So the state belongs to the call
 * while that runs, and goes with it on an error.  Only a return hands it back.
 */
static void
encode_external(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	MemoryContext scratch = AllocSetContextCreate(
		CurrentMemoryContext, "art_index key function call", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	KeyFunction *function = column->function;
	bool own_type = type == column->type;
	KeyCall *call = own_type ? function->idle : NULL;
	LOCAL_FCINFO(arguments, 1);
	Datum bytes;

	if (call == NULL)
		call = prepare_call(column, type);
	else
	{
		function->idle = NULL;
		MemoryContextSetParent(call->context, scratch);
	}

	InitFunctionCallInfoData(*arguments, &call->function, 1, column->collation, NULL,
							 NULL);
	arguments->args[0] = (NullableDatum){value, false};
	bytes = FunctionCallInvoke(arguments);
	if (arguments->isnull)
		ereport(ERROR,
				(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				 errmsg("encoding function %s returned null",
						get_func_name(call->function.fn_oid)),
				 errhint("It must return bytes for every value that is not null.")));
	key_codec_bytea.encode(column, BYTEAOID,
						   PointerGetDatum(PG_DETOAST_DATUM_PACKED(bytes)), key);

	/* A call from within this one may have left its own. */
	if (own_type && function->idle == NULL)
	{
		MemoryContextSetParent(call->context, function->home);
		function->idle = call;
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
}

const KeyCodec key_codec_external = {.encode = encode_external,
									 .save = key_save_whole,
									 .measure = key_measure_string,
									 .decode = key_decode_whole};
