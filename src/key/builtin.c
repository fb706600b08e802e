/*
 * builtin.c
 *	  The types whose encodings are built in.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "access/transam.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "key/builtin.h"
#include "key/codec.h"

const KeyCodec *
key_builtin_codec(Oid type)
{
	switch (type)
	{
		case INT2OID:
			return &key_codec_int16;
		case INT4OID:
		case DATEOID:
			return &key_codec_int32;
		case INT8OID:
		case MONEYOID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return &key_codec_int64;
		case BOOLOID:
		case CHAROID:
			return &key_codec_uint8;
		case OIDOID:
		case ANYENUMOID:
			return &key_codec_uint32;
		case XID8OID:
		case PG_LSNOID:
			return &key_codec_uint64;
		case FLOAT4OID:
			return &key_codec_float4;
		case FLOAT8OID:
			return &key_codec_float8;
		case MACADDROID:
			return &key_codec_macaddr;
		case MACADDR8OID:
			return &key_codec_macaddr8;
		case UUIDOID:
			return &key_codec_uuid;
		case TIDOID:
			return &key_codec_tid;
		case TIMETZOID:
			return &key_codec_timetz;
		case INTERVALOID:
			return &key_codec_interval;
		case NUMERICOID:
			return &key_codec_numeric;
		case INETOID:
			return &key_codec_inet;
		case TEXTOID:
		case NAMEOID:
			return &key_codec_text;
		case BPCHAROID:
			return &key_codec_bpchar;
		case BYTEAOID:
			return &key_codec_bytea;
		case BITOID:
		case VARBITOID:
			return &key_codec_bit;
		default:
			return type >= FirstNormalObjectId && type == key_citext_type()
					   ? &key_codec_citext
					   : NULL;
	}
}

bool
key_type_is_builtin(Oid type)
{
	return key_builtin_codec(type) != NULL;
}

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
