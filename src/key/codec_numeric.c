/*
 * codec_numeric.c
 *	  numeric.
 *
 * A positive number is a head byte that gives its weight, two more bytes of
 * weight if it is far from zero, and then its base-10000 digits.  Each digit is
 * doubled, and has 1 added if another follows.  A negative number has the
 * inverse of those bytes.  The payload is the display scale, which is all that
 * tells 1.0 from 1.00.
 */
#include "postgres.h"

#include "key/codec.h"

#define HEAD_MINUS_INFINITY 0x01
#define HEAD_ZERO 0x80
#define HEAD_TINY 0x81
#define HEAD_UNIT 0xa2 /* plus a weight within the next two */
#define NEAR_WEIGHT_MIN (HEAD_TINY + 1 - HEAD_UNIT)
#define NEAR_WEIGHT_MAX (HEAD_HUGE - 1 - HEAD_UNIT)
#define HEAD_HUGE 0xc2
#define HEAD_INFINITY 0xfe
#define HEAD_NAN 0xff
#define FAR_WEIGHT_BIAS 0x8000

/*
 * The server's format.  No header exports it, but it is on disk in every table,
 * and so is as fixed as pg_upgrade is.
 */
#define DIGIT_BASE 10000
#define FORM_MASK 0xc000
#define FORM_LONG_NEGATIVE 0x4000
#define FORM_SHORT 0x8000
#define FORM_SPECIAL 0xc000
#define SPECIAL_NAN 0xc000
#define SPECIAL_INFINITY 0xd000
#define SPECIAL_MINUS_INFINITY 0xf000
#define LONG_SCALE_MAX 0x3fff
#define SHORT_NEGATIVE 0x2000
#define SHORT_SCALE_SHIFT 7
#define SHORT_SCALE_MAX 0x3f
#define SHORT_WEIGHT_SIGN 0x40
#define SHORT_WEIGHT_MAX 0x3f

typedef struct Number
{
	uint16 special; /* or 0 */
	bool negative;
	int weight;
	uint32 scale;
	int ndigits;
	const char *digits; /* not aligned; neither the first nor the last is zero */
} Number;

static inline uint16
load_native(const char *words, int i)
{
	uint16 word;

	memcpy(&word, words + i * sizeof(word), sizeof(word));
	return word;
}

static Number
unpack(Datum value)
{
	const char *data = VARDATA_ANY(DatumGetPointer(value));
	int nwords = (int) (VARSIZE_ANY_EXHDR(DatumGetPointer(value)) / sizeof(uint16));
	uint16 header = load_native(data, 0);
	int skipped = 1;
	Number number = {0};

	if ((header & FORM_MASK) == FORM_SPECIAL)
		return (Number){.special = header};

	if ((header & FORM_MASK) == FORM_SHORT)
	{
		number.negative = (header & SHORT_NEGATIVE) != 0;
		number.scale = header >> SHORT_SCALE_SHIFT & SHORT_SCALE_MAX;
		number.weight = (header & SHORT_WEIGHT_MAX) - (header & SHORT_WEIGHT_SIGN);
	}
	else
	{
		number.negative = (header & FORM_MASK) == FORM_LONG_NEGATIVE;
		number.scale = header & LONG_SCALE_MAX;
		number.weight = (int16) load_native(data, skipped++);
	}
	number.digits = data + skipped * sizeof(uint16);
	number.ndigits = nwords - skipped;
	return number;
}

static void
encode_numeric(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	Number number = unpack(value);
	Size start = key->length;

	if (number.ndigits == 0)
	{
		key_put_byte(key, number.special == 0						 ? HEAD_ZERO
						  : number.special == SPECIAL_INFINITY		 ? HEAD_INFINITY
						  : number.special == SPECIAL_MINUS_INFINITY ? HEAD_MINUS_INFINITY
																	 : HEAD_NAN);
		return;
	}

	if (number.weight >= NEAR_WEIGHT_MIN && number.weight <= NEAR_WEIGHT_MAX)
		key_put_byte(key, (uint8) (HEAD_UNIT + number.weight));
	else
	{
		key_put_byte(key, number.weight < 0 ? HEAD_TINY : HEAD_HUGE);
		key_put_word(key, number.weight + FAR_WEIGHT_BIAS, sizeof(uint16));
	}
	for (int i = 0; i < number.ndigits; i++)
		key_put_word(key, 2 * load_native(number.digits, i) + (i + 1 < number.ndigits),
					 sizeof(uint16));
	if (number.negative)
		key_invert_since(key, start);
}

static void
save_numeric(const KeyColumn *column, Datum value, KeyWriter *payload)
{
	key_put_varint(payload, unpack(value).scale);
}

static inline bool
stands_alone(uint8 head)
{
	return head == HEAD_ZERO || head == HEAD_NAN || head == HEAD_INFINITY ||
		   head == HEAD_MINUS_INFINITY;
}

/* Where the digits start, given the head of the number's absolute value. */
static inline int
digits_offset(uint8 head)
{
	return head == HEAD_TINY || head == HEAD_HUGE ? 1 + sizeof(uint16) : 1;
}

static int
measure_numeric(const uint8 *bytes, int available, uint8 invert)
{
	uint8 head;

	if (available < 1)
		return 0;
	head = bytes[0] ^ invert;
	if (stands_alone(head))
		return 1;
	if (head < HEAD_ZERO)
	{
		head = ~head;
		invert = ~invert;
	}
	if (head < HEAD_TINY || head > HEAD_HUGE)
		return 0;

	for (int end = digits_offset(head) + 2; end <= available; end += 2)
		if (((bytes[end - 1] ^ invert) & 1) == 0)
			return end;
	return 0;
}

/* Add a value in the form that the server would choose, and return its digits. */
static uint16 *
pack(const KeyColumn *column, const Number *number, KeyTuple *tuple)
{
	bool is_short = number->scale <= SHORT_SCALE_MAX &&
					number->weight <= SHORT_WEIGHT_MAX &&
					number->weight >= -SHORT_WEIGHT_SIGN;
	uint16 *words = (uint16 *) key_tuple_add_varlena(
		tuple, column, ((is_short ? 1 : 2) + number->ndigits) * sizeof(uint16));

	if (number->special != 0)
		*words++ = number->special;
	else if (is_short)
		*words++ = FORM_SHORT | (number->negative ? SHORT_NEGATIVE : 0) |
				   number->scale << SHORT_SCALE_SHIFT |
				   (number->weight & (SHORT_WEIGHT_SIGN | SHORT_WEIGHT_MAX));
	else
	{
		*words++ = (number->negative ? FORM_LONG_NEGATIVE : 0) | number->scale;
		*words++ = (uint16) number->weight;
	}
	return words;
}

static bool
decode_numeric(const KeyColumn *column, const uint8 *bytes, int length,
			   KeyReader *payload, KeyTuple *tuple)
{
	Number number = {.scale = key_get_varint(payload), .negative = bytes[0] < HEAD_ZERO};
	uint16 invert = number.negative ? 0xffff : 0;
	uint8 head = (uint8) (bytes[0] ^ invert);
	const uint8 *at;
	uint16 *digits;

	if (number.scale > LONG_SCALE_MAX)
		return false;
	if (stands_alone(bytes[0]))
	{
		number.special = bytes[0] == HEAD_ZERO		 ? 0
						 : bytes[0] == HEAD_NAN		 ? SPECIAL_NAN
						 : bytes[0] == HEAD_INFINITY ? SPECIAL_INFINITY
													 : SPECIAL_MINUS_INFINITY;
		pack(column, &number, tuple);
		return number.special == 0 || number.scale == 0;
	}

	at = bytes + digits_offset(head);
	if (at == bytes + 1)
		number.weight = head - HEAD_UNIT;
	else
		number.weight =
			(int) (key_load_word(bytes + 1, sizeof(uint16)) ^ invert) - FAR_WEIGHT_BIAS;
	number.ndigits = (int) (bytes + length - at) / 2;

	digits = pack(column, &number, tuple);
	for (int i = 0; i < number.ndigits; i++, at += 2)
	{
		digits[i] = (uint16) (key_load_word(at, sizeof(uint16)) ^ invert) / 2;
		if (digits[i] >= DIGIT_BASE)
			return false;
	}
	return digits[0] != 0 && digits[number.ndigits - 1] != 0;
}

const KeyCodec key_codec_numeric = {.encode = encode_numeric,
									.save = save_numeric,
									.measure = measure_numeric,
									.decode = decode_numeric};
