/*
 * codec_fixed.c
 *	  Types whose key bytes have one length.
 */
#include "postgres.h"

#include "utils/date.h"
#include "utils/inet.h"
#include "utils/timestamp.h"
#include "utils/uuid.h"

#include "key/codec.h"

#define SIGN_BIT(width) (UINT64CONST(1) << (8 * (width) -1))

const KeyCodec key_codec_int16 = {.width = 2, .is_word = true, .is_signed = true};
const KeyCodec key_codec_int32 = {.width = 4, .is_word = true, .is_signed = true};
const KeyCodec key_codec_int64 = {.width = 8, .is_word = true, .is_signed = true};
const KeyCodec key_codec_uint8 = {.width = 1, .is_word = true};
const KeyCodec key_codec_uint32 = {.width = 4, .is_word = true};
const KeyCodec key_codec_uint64 = {.width = 8, .is_word = true};

/* A signed integer that fits in "width" bytes, offset so that it orders. */
static inline void
put_signed(KeyWriter *key, int64 value, int width)
{
	key_put_word(key, (uint64) value + SIGN_BIT(width), width);
}

static inline int64
load_signed(const uint8 *bytes, int width)
{
	return (int64) (key_load_word(bytes, width) - SIGN_BIT(width));
}

/*
 * Floats.  The bits of a positive one order as an integer's do, and those of a
 * negative one in reverse.  Both zeroes have the key of +0, and every NaN that
 * of one positive NaN, which follows infinity.  The payload is a byte that says
 * whether the original bits follow.
 */

static inline uint64
float_bits(Datum value, int width)
{
	return width == sizeof(float8) ? (uint64) DatumGetInt64(value)
								   : (uint64) DatumGetUInt32(value);
}

static inline uint64
canonical_float(uint64 bits, int width)
{
	uint64 infinity = width == sizeof(float8) ? UINT64CONST(0x7ff0) << 48 : 0x7f800000;
	uint64 nan = width == sizeof(float8) ? UINT64CONST(0x7ff8) << 48 : 0x7fc00000;
	uint64 magnitude = bits & ~SIGN_BIT(width);

	if (magnitude == 0)
		return 0;
	return magnitude > infinity ? nan : bits;
}

static void
encode_float(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	int width = column->codec->width;
	uint64 bits = canonical_float(float_bits(value, width), width);

	key_put_word(key, (bits & SIGN_BIT(width)) ? ~bits : bits | SIGN_BIT(width), width);
}

static void
save_float(const KeyColumn *column, Datum value, KeyWriter *payload)
{
	int width = column->codec->width;
	uint64 bits = float_bits(value, width);
	bool lost = canonical_float(bits, width) != bits;

	key_put_byte(payload, lost);
	if (lost)
		key_put_word(payload, bits, width);
}

static bool
decode_float(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			 KeyTuple *tuple)
{
	uint64 bits = key_load_word(bytes, length);
	char *value = key_tuple_add(tuple, column, length);

	if (key_get_word(payload, 1) != 0)
		bits = key_get_word(payload, length);
	else
		bits = (bits & SIGN_BIT(length)) ? bits ^ SIGN_BIT(length) : ~bits;

	if (length == sizeof(float8))
		*(uint64 *) value = bits;
	else
		*(uint32 *) value = (uint32) bits;
	return true;
}

const KeyCodec key_codec_float4 = {
	.width = 4, .encode = encode_float, .save = save_float, .decode = decode_float};
const KeyCodec key_codec_float8 = {
	.width = 8, .encode = encode_float, .save = save_float, .decode = decode_float};

/* Types that are already bytes in order. */

static void
encode_raw(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	key_put_bytes(key, DatumGetPointer(value), column->codec->width);
}

static bool
decode_raw(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
		   KeyTuple *tuple)
{
	memcpy(key_tuple_add(tuple, column, length), bytes, length);
	return true;
}

const KeyCodec key_codec_macaddr = {
	.width = sizeof(macaddr), .encode = encode_raw, .decode = decode_raw};
const KeyCodec key_codec_macaddr8 = {
	.width = sizeof(macaddr8), .encode = encode_raw, .decode = decode_raw};
const KeyCodec key_codec_uuid = {
	.width = UUID_LEN, .encode = encode_raw, .decode = decode_raw};

static void
encode_tid(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	uint8 bytes[ENTRY_TID_SIZE];

	entry_write_tid(bytes, (ItemPointer) DatumGetPointer(value));
	key_put_bytes(key, bytes, sizeof(bytes));
}

static bool
decode_tid(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
		   KeyTuple *tuple)
{
	entry_read_tid(bytes,
				   (ItemPointer) key_tuple_add(tuple, column, sizeof(ItemPointerData)));
	return true;
}

const KeyCodec key_codec_tid = {
	.width = ENTRY_TID_SIZE, .encode = encode_tid, .decode = decode_tid};

/* timetz orders by the time at Greenwich, and then by the zone. */

static void
encode_timetz(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	const TimeTzADT *time = DatumGetTimeTzADTP(value);

	put_signed(key, time->time + time->zone * USECS_PER_SEC, sizeof(int64));
	put_signed(key, time->zone, sizeof(int32));
}

static bool
decode_timetz(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			  KeyTuple *tuple)
{
	TimeTzADT *time = (TimeTzADT *) key_tuple_add(tuple, column, column->attlen);

	time->zone = (int32) load_signed(bytes + sizeof(int64), sizeof(int32));
	time->time = (int64) ((uint64) load_signed(bytes, sizeof(int64)) -
						  (uint64) (time->zone * USECS_PER_SEC));
	return true;
}

const KeyCodec key_codec_timetz = {.width = sizeof(int64) + sizeof(int32),
								   .encode = encode_timetz,
								   .decode = decode_timetz};

/*
 * An interval orders by its whole span, at 30 days to the month.  The key is
 * that span as days and microseconds of a day, each of which needs 38 bits at
 * most.  The payload is the months and days as they were written.
 */

#define INTERVAL_PART_WIDTH 5

static inline int64
written_days(const Interval *interval)
{
	return (int64) interval->month * DAYS_PER_MONTH + interval->day;
}

static void
encode_interval(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	const Interval *interval = DatumGetIntervalP(value);
	int64 days = written_days(interval) + interval->time / USECS_PER_DAY;
	int64 rest = interval->time % USECS_PER_DAY;

	if (rest < 0)
	{
		rest += USECS_PER_DAY;
		days--;
	}
	put_signed(key, days, INTERVAL_PART_WIDTH);
	key_put_word(key, rest, INTERVAL_PART_WIDTH);
}

static void
save_interval(const KeyColumn *column, Datum value, KeyWriter *payload)
{
	key_put_varint(payload, (uint32) DatumGetIntervalP(value)->month);
	key_put_varint(payload, (uint32) DatumGetIntervalP(value)->day);
}

static bool
decode_interval(const KeyColumn *column, const uint8 *bytes, int length,
				KeyReader *payload, KeyTuple *tuple)
{
	Interval *interval = (Interval *) key_tuple_add(tuple, column, sizeof(Interval));
	uint64 rest = key_load_word(bytes + INTERVAL_PART_WIDTH, INTERVAL_PART_WIDTH);
	uint64 days;

	interval->month = (int32) key_get_varint(payload);
	interval->day = (int32) key_get_varint(payload);
	days = (uint64) (load_signed(bytes, INTERVAL_PART_WIDTH) - written_days(interval));

	/* Unsigned, as the product wraps for the most negative times. */
	interval->time = (int64) (days * USECS_PER_DAY + rest);
	return true;
}

const KeyCodec key_codec_interval = {.width = 2 * INTERVAL_PART_WIDTH,
									 .encode = encode_interval,
									 .save = save_interval,
									 .decode = decode_interval};
