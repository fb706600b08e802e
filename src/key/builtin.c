/*
 * builtin.c
 *	  The types whose encodings are built in.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/lsyscache.h"

#include "key/builtin.h"
#include "key/citext_type.h"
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
			return key_is_citext(type) ? &key_codec_citext : NULL;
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
key_icu_opclass_name(Oid type)
{
	return type == BPCHAROID ? "bpchar_icu_ops"
		   : type == NAMEOID ? "name_icu_ops"
							 : "text_icu_ops";
}

Oid
key_builtin_operator(Oid left, Oid right, int strategy)
{
	Oid opclass;

	if (key_is_citext(left))
		return right == left ? key_citext_operator(left, strategy) : InvalidOid;
	if (strategy > KEY_BYTEWISE)
		return get_opfamily_member(left == BPCHAROID ? BPCHAR_PATTERN_BTREE_FAM_OID
													 : TEXT_PATTERN_BTREE_FAM_OID,
								   left, right, (int16) (strategy - KEY_BYTEWISE));

	opclass = GetDefaultOpClass(left, BTREE_AM_OID);
	return OidIsValid(opclass) ? get_opfamily_member(get_opclass_family(opclass), left,
													 right, (int16) strategy)
							   : InvalidOid;
}
