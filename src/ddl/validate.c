/*
 * validate.c
 *	  Check an operator class, and its opfamily, for amvalidate().
 *
 * As in the server's own validators, each fault is an INFO message, and the
 * result says whether there were any.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "ddl/validate.h"
#include "key/builtin.h"
#include "key/key.h"
#include "key/opclass.h"
#include "key/opfamily.h"

typedef struct Validation
{
	Oid opfamily;
	char *family_name;
	char *method_name;
	bool valid;
} Validation;

static void fault(Validation *validation, const char *format, ...)
	pg_attribute_printf(2, 3);

static void
fault(Validation *validation, const char *format, ...)
{
	va_list args;
	char problem[1024];

	va_start(args, format);
	pg_vsnprintf(problem, sizeof(problem), format, args);
	va_end(args);

	ereport(INFO, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				   errmsg("operator family \"%s\" of access method %s %s",
						  validation->family_name, validation->method_name, problem)));
	validation->valid = false;
}

static bool
has_function(const Validation *validation, Oid type)
{
	return OidIsValid(key_opfamily_function(validation->opfamily, type));
}

static void
check_function(Validation *validation, Form_pg_amproc member)
{
	const char *name = format_procedure(member->amproc);

	if (member->amprocnum != KEY_ENCODE_PROC &&
		member->amprocnum != KEY_ENCODE_PROC_ALTERNATIVE)
		fault(validation, "contains function %s with invalid support number %d", name,
			  member->amprocnum);
	else if (member->amproclefttype != member->amprocrighttype)
		fault(validation, "contains function %s with different left and right types",
			  name);
	else if (!check_amproc_signature(member->amproc, BYTEAOID, false, 1, 1,
									 member->amproclefttype))
		fault(validation,
			  "contains function %s with wrong signature for support number %d", name,
			  KEY_ENCODE_PROC);
	else if (func_volatile(member->amproc) != PROVOLATILE_IMMUTABLE)
		fault(validation, "contains function %s, which is not immutable", name);
}

/* The planner will take this btree opfamily for ours: see key_column_opfamily(). */
static void
check_against_btree(Validation *validation, Form_pg_amop less_than)
{
	Oid btree = key_btree_opfamily(less_than->amopopr);
	CatCList *members = SearchSysCacheList2(AMOPSTRATEGY, ObjectIdGetDatum(btree),
											ObjectIdGetDatum(less_than->amoplefttype));

	for (int i = 0; i < members->n_members; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		if (!op_in_opfamily(member->amopopr, validation->opfamily))
			fault(validation, "is missing operator %s of the matching btree family",
				  format_operator(member->amopopr));
	}
	ReleaseCatCacheList(members);
}

static void
check_operator(Validation *validation, Form_pg_amop member)
{
	const char *name = format_operator(member->amopopr);
	Oid left = member->amoplefttype;
	Oid right = member->amoprighttype;
	int strategy = member->amopstrategy;
	bool supplied = has_function(validation, left);

	if (strategy < 1 || strategy > (supplied ? BTMaxStrategyNumber : KEY_STRATEGIES) ||
		strategy == BTEqualStrategyNumber + KEY_BYTEWISE)
		fault(validation, "contains operator %s with invalid strategy number %d", name,
			  strategy);
	else if (member->amoppurpose != AMOP_SEARCH)
		fault(validation, "contains invalid ORDER BY specification for operator %s",
			  name);
	else if (!check_amop_signature(member->amopopr, BOOLOID, left, right))
		fault(validation, "contains operator %s with wrong signature", name);
	else if (supplied ? !has_function(validation, right) : !key_type_is_builtin(left))
		fault(validation, "lacks an encoding function for operator %s", name);
	else if (!supplied && member->amopopr != key_builtin_operator(left, right, strategy))
		fault(validation,
			  "contains operator %s, which is not strategy %d of the built-in encoding",
			  name, strategy);
	else if (left == right && strategy % KEY_BYTEWISE == BTLessStrategyNumber)
		check_against_btree(validation, member);
}

static char *
family_name(Oid opfamily)
{
	HeapTuple tuple = SearchSysCache1(OPFAMILYOID, ObjectIdGetDatum(opfamily));
	char *name;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator family %u", opfamily);
	name = pstrdup(NameStr(((Form_pg_opfamily) GETSTRUCT(tuple))->opfname));
	ReleaseSysCache(tuple);
	return name;
}

bool
am_validate(Oid opclass)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass));
	Form_pg_opclass row;
	Validation validation;
	CatCList *members;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass);
	row = (Form_pg_opclass) GETSTRUCT(tuple);
	validation = (Validation){row->opcfamily, family_name(row->opcfamily),
							  get_am_name(row->opcmethod), true};

	members = SearchSysCacheList1(AMPROCNUM, ObjectIdGetDatum(validation.opfamily));
	for (int i = 0; i < members->n_members; i++)
		check_function(&validation,
					   (Form_pg_amproc) GETSTRUCT(&members->members[i]->tuple));
	ReleaseCatCacheList(members);

	members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(validation.opfamily));
	for (int i = 0; i < members->n_members; i++)
		check_operator(&validation,
					   (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple));
	ReleaseCatCacheList(members);

	/* Unique indexes and upserts need this one, whatever else the opclass has. */
	if (!OidIsValid(get_opfamily_member(validation.opfamily, row->opcintype,
										row->opcintype, BTEqualStrategyNumber)))
		fault(&validation, "is missing the equality operator of class \"%s\"",
			  NameStr(row->opcname));

	ReleaseSysCache(tuple);
	return validation.valid;
}
