/*
 * cast.c
 *	  The cross-type opfamilies: integers, floats, dates and times, text and name.
 *
 * Each cast here mirrors the server's comparison of the two types, which
 * converts the narrower to the wider.  We go the other way when the column is
 * the narrower, and so must say where a value falls that the column can't hold.
 */
#include "postgres.h"

#include "pgtime.h"
#include "utils/date.h"
#include "utils/timestamp.h"

#include "key/cast.h"

/*
 * How far from an instant a change of offset can affect the local times that
 * compare near it.  An offset is under a week, even in a POSIX zone name, and
 * DetermineTimeZoneOffset() looks back one day more.
 */
#define OFFSET_REACH ((pg_time_t) (2 * 7 + 1) * SECS_PER_DAY)

static inline bool
is_float(Oid type)
{
	return type == FLOAT4OID || type == FLOAT8OID;
}

static inline bool
is_datetime(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

static inline bool
is_text(Oid type)
{
	return type == TEXTOID || type == NAMEOID;
}

bool
key_can_search(const KeyColumn *column, Oid type)
{
	Oid own = column->type;

	if (type == own)
		return true;
	if (column->codec == &key_codec_external)
		return OidIsValid(key_encode_proc(column->function_opfamily, type));
	return (key_is_integer(own) && key_is_integer(type)) ||
		   (is_float(own) && is_float(type)) || (is_datetime(own) && is_datetime(type)) ||
		   (is_text(own) && is_text(type));
}

static KeyPlace
place_integer(const KeyColumn *column, int64 value)
{
	int64 max = key_integer_max(column);
	int64 nearest = Max(Min(value, max), -max - 1);

	return (KeyPlace){column->type == INT8OID ? Int64GetDatum(nearest)
											  : Int32GetDatum((int32) nearest),
					  (value > nearest) - (value < nearest)};
}

static KeyPlace
place_float(const KeyColumn *column, Datum value)
{
	float8 wide;
	float4 nearest;

	if (column->type == FLOAT8OID)
		return (KeyPlace){Float8GetDatum(DatumGetFloat4(value)), 0};

	/* Too large a value rounds to infinity, and NaN is on neither side of NaN. */
	wide = DatumGetFloat8(value);
	nearest = (float4) wide;
	return (KeyPlace){Float4GetDatum(nearest), (wide > nearest) - (wide < nearest)};
}

/* A conversion that overflowed gave an infinity, but stands just inside it. */
static KeyPlace
place_converted(const KeyColumn *column, Oid type, Datum value)
{
	int overflow;
	Timestamp converted;

	if (type == TIMESTAMPOID)
		converted =
			timestamp2timestamptz_opt_overflow(DatumGetTimestamp(value), &overflow);
	else if (column->type == TIMESTAMPOID)
		converted = date2timestamp_opt_overflow(DatumGetDateADT(value), &overflow);
	else
		converted = date2timestamptz_opt_overflow(DatumGetDateADT(value), &overflow);
	return (KeyPlace){TimestampGetDatum(converted), -overflow};
}

/* Place a local time in a column of dates or of timestamps. */
static KeyPlace
place_local(const KeyColumn *column, Timestamp local)
{
	int64 rest;

	if (column->type == TIMESTAMPOID)
		return (KeyPlace){TimestampGetDatum(local), 0};
	if (TIMESTAMP_NOT_FINITE(local))
		return (KeyPlace){DateADTGetDatum(local < 0 ? DATEVAL_NOBEGIN : DATEVAL_NOEND),
						  0};

	/* A date that is past the last timestamp follows them all, in any zone. */
	local = Min(local, END_TIMESTAMP - 1);
	rest = local % USECS_PER_DAY;
	return (KeyPlace){DateADTGetDatum((DateADT) (local / USECS_PER_DAY)),
					  (rest > 0) - (rest < 0)};
}

/* The distinct offsets of the session's zone near an instant, in microseconds. */
static int
offsets_near(TimestampTz instant, int64 *offsets)
{
	pg_time_t at = timestamptz_to_time_t(instant) - OFFSET_REACH;
	pg_time_t end = at + 2 * OFFSET_REACH;
	int count = 0;

	for (;;)
	{
		long before;
		long after;
		int is_dst;
		pg_time_t boundary;
		int found = pg_next_dst_boundary(&at, &before, &is_dst, &boundary, &after,
										 &is_dst, session_timezone);
		int i = 0;

		if (found < 0 || count == KEY_MAX_EQUALS)
			elog(ERROR, "could not determine the offsets of time zone \"%s\"",
				 pg_get_timezone_name(session_timezone));

		offsets[count] = before * USECS_PER_SEC;
		while (offsets[i] != offsets[count])
			i++;
		if (i == count)
			count++;

		if (found == 0 || boundary > end)
			return count;
		at = Max(boundary, at + 1);
	}
}

static bool
equals_instant(const KeyColumn *column, KeyPlace place, TimestampTz instant)
{
	if (place.side != 0)
		return false;
	if (column->type == DATEOID)
		return date_cmp_timestamptz_internal(DatumGetDateADT(place.value), instant) == 0;
	return IS_VALID_TIMESTAMP(DatumGetTimestamp(place.value)) &&
		   timestamp_cmp_timestamptz_internal(DatumGetTimestamp(place.value), instant) ==
			   0;
}

/*
 * Place an instant among local times.  Where the clocks change, the server's
 * conversion the other way is neither monotonic nor one to one: 02:30 in a gap
 * is the same instant as 03:30, and later than 03:00.  But a local time always
 * converts by one of the offsets in force nearby, which bounds the doubt.
 */
static void
cast_instant(const KeyColumn *column, TimestampTz instant, KeyCast *cast)
{
	int64 offsets[KEY_MAX_EQUALS];
	int count = offsets_near(instant, offsets);
	int64 least = offsets[0];
	int64 most = offsets[0];

	cast->nequals = 0;
	for (int i = 0; i < count; i++)
	{
		KeyPlace place = place_local(column, instant + offsets[i]);

		if (equals_instant(column, place, instant))
			cast->equals[cast->nequals++] = place.value;
		least = Min(least, offsets[i]);
		most = Max(most, offsets[i]);
	}
	cast->low = place_local(column, instant + least);
	cast->high = place_local(column, instant + most);
	cast->exact = count == 1;
}

void
key_cast(const KeyColumn *column, Oid type, Datum value, KeyCast *cast)
{
	KeyPlace place = {value, 0};

	cast->type = column->type;
	if (type == column->type || column->function != NULL || is_text(type))
		cast->type = type;
	else if (key_is_integer(type))
		place = place_integer(column, key_integer_of(type, value));
	else if (is_float(type))
		place = place_float(column, value);
	else if (type == DATEOID || column->type == TIMESTAMPTZOID)
		place = place_converted(column, type, value);
	else if (type == TIMESTAMPOID || TIMESTAMP_NOT_FINITE(DatumGetTimestamp(value)))
		place = place_local(column, DatumGetTimestamp(value));
	else
	{
		cast_instant(column, DatumGetTimestampTz(value), cast);
		return;
	}

	cast->low = cast->high = place;
	cast->exact = true;
	cast->nequals = place.side == 0;
	cast->equals[0] = place.value;
}
