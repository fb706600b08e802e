--
-- Searching a column with a value of another type in its family.
--
CREATE SCHEMA crossing;
SET search_path = crossing, public;

-- Search some values with each probe, alone and in arrays, in both directions of column.
-- Returns how many pairs are equal.
CREATE FUNCTION check_pair(type text, stored text[], other text, probes text[])
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    direction text;
    searches text;
    equal bigint;
BEGIN
    EXECUTE format('CREATE TEMP TABLE probes AS
                    SELECT k, ARRAY[lag(k, 3) OVER (), k] AS pair
                    FROM (SELECT unnest($1)::%s) s (k)', other) USING probes;
    SELECT string_agg(format('(SELECT sum(n * n) FROM t WHERE k %s %s) AS %I',
                             op, operand, op || operand), ', ')
    INTO searches
    FROM unnest('{<,<=,=,>=,>}'::text[]) op, unnest('{p.k,ANY (p.pair)}'::text[]) operand;

    FOREACH direction IN ARRAY ARRAY['ASC', 'DESC'] LOOP
        EXECUTE format('CREATE TEMP TABLE t AS SELECT v::%s AS k, n
                        FROM unnest($1) WITH ORDINALITY s (v, n)', type) USING stored;
        CALL run(format('CREATE INDEX ON t USING :am (k %s) :options', direction));
        PERFORM compare(format('SELECT p.k, %s FROM probes p', searches), 'index');
        SELECT count(*) INTO equal FROM t, probes p WHERE (t.k = p.k) IS TRUE;
        DROP TABLE t;
    END LOOP;
    DROP TABLE probes;
    RETURN equal;
END
$$;

CREATE TABLE samples (family text, type text, vals text[]);
INSERT INTO samples VALUES
    ('integer', 'int2', '{-32768,-1,0,1,32767,NULL}'),
    ('integer', 'int4', '{-2147483648,-65536,-32769,-32768,-1,0,32767,32768,65537,2147483647,NULL}'),
    ('integer', 'int8', '{-9223372036854775808,-2147483649,-2147483648,-32769,-1,0,32768,2147483647,
                          2147483648,4294967296,5000000000,9223372036854775807,NULL}'),
    ('float', 'float4', '{-Infinity,-3.4028235e38,-0.1,-1e-45,-0,0,1e-45,0.1,0.5,16777216,16777218,
                          3.4028235e38,Infinity,NaN,NULL}'),
    ('float', 'float8', '{-Infinity,-1e300,-0.1,-1e-300,-0,1e-300,0.1,0.10000000149011612,0.5,16777217,
                          3.4028234663852886e38,3.40282347e38,1e300,Infinity,NaN,NULL}'),
    ('text', 'text COLLATE "C"', ARRAY['', 'a', 'ab', 'é', repeat('x', 63), repeat('x', 64), NULL]),
    ('text', 'name COLLATE "C"', ARRAY['', 'a', 'b', 'é', repeat('x', 62), repeat('x', 63), NULL]),
    ('ends of time', 'date', '{-infinity,4714-11-24 BC,4714-11-25 BC,1999-12-31,2000-01-01,294276-12-31,
                               294277-01-01,5874897-12-31,infinity,NULL}'),
    ('ends of time', 'timestamp', '{-infinity,4714-11-24 00:00 BC,4714-11-24 15:00 BC,1999-12-31 12:00,
                                    2000-01-01,2000-01-01 00:00:00.000001,294276-12-31,
                                    294276-12-31 23:59:59.999999,infinity,NULL}'),
    ('ends of time', 'timestamptz', '{-infinity,4714-11-24 00:00+00 BC,4714-11-24 15:00+00 BC,
                                      2000-01-01 00:00+00,2000-01-01 10:00+00,294276-12-31 10:00+00,
                                      294276-12-31 23:59:59.999999+00,infinity,NULL}');
CREATE VIEW pairs AS
SELECT a.family, a.type, b.type AS other, check_pair(a.type, a.vals, b.type, b.vals) AS equal
FROM samples a JOIN samples b ON a.family = b.family AND a.type <> b.type;

SET TIME ZONE 'UTC';
SELECT * FROM pairs ORDER BY 1, 2, 3;

-- Here the first and last local times convert to instants that are out of range.
SET TIME ZONE -10;
SELECT * FROM pairs WHERE family = 'ends of time' ORDER BY 1, 2, 3;
SET TIME ZONE 10;
SELECT * FROM pairs WHERE family = 'ends of time' ORDER BY 1, 2, 3;

-- Around a change of the clocks.  A local time in a gap is the same instant as one
-- after the gap, so there are more equal pairs than instants.
CREATE FUNCTION check_change(zone text, around timestamp, step interval,
                             OUT instants int, OUT timestamps bigint, OUT dates bigint,
                             OUT reversed bigint)
LANGUAGE plpgsql SET timezone = 'UTC' AS $$
DECLARE
    locals text[] := ARRAY(SELECT around + i * step FROM generate_series(-16, 16) i);
    days text[] := ARRAY(SELECT around::date + i FROM generate_series(-3, 3) i);
    points text[];
BEGIN
    PERFORM set_config('timezone', zone, true);
    points := ARRAY(SELECT (around::timestamptz + i * step) AT TIME ZONE 'UTC' || '+00'
                    FROM generate_series(-8, 8) i);
    instants := cardinality(points);
    timestamps := check_pair('timestamp', locals, 'timestamptz', points);
    dates := check_pair('date', days, 'timestamptz', points);
    reversed := check_pair('timestamptz', points, 'timestamp', locals);
END
$$;
SET datestyle = ISO;
SELECT what, c.*
FROM (VALUES ('gap', 'America/New_York', timestamp '2024-03-10 02:00', interval '20 min'),
             ('overlap', 'America/New_York', '2024-11-03 01:00', '20 min'),
             ('gap, extrapolated', 'America/New_York', '4024-03-10 02:00', '20 min'),
             ('gap at midnight', 'America/Sao_Paulo', '2017-10-15 00:00', '20 min'),
             ('half-hour gap', 'Australia/Lord_Howe', '2023-10-01 02:00', '10 min'),
             ('a day left out', 'Pacific/Apia', '2011-12-30 00:00', '6 hours'),
             ('offsets of days', 'AAA-100BBB-130,M3.2.0,M11.1.0', '2024-03-10 02:00', '10 hours'))
     v (what, zone, around, step),
     check_change(zone, around, step) c;

-- The operator is tried again in a backward scan, and on a later column.
SET TIME ZONE 'America/New_York';
CREATE TABLE events AS
SELECT g, timestamp '2024-03-10' + i * interval '10 min' AS at
FROM generate_series(1, 3) g, generate_series(0, 36) i;
CALL run('CREATE INDEX ON events USING :am (g, at) :options');
SELECT condition, compare('SELECT * FROM events WHERE ' || condition || ' ORDER BY g DESC, at DESC')
FROM unnest(ARRAY[$$at > timestamptz '2024-03-10 03:20-04'$$,
                  $$g = 2 AND at <= timestamptz '2024-03-10 03:20-04'$$,
                  $$at >= timestamptz '2024-03-10 03:10-04' AND at < timestamptz '2024-03-10 03:30-04'$$])
     condition;

-- text and name under ICU
CREATE TABLE names (t text COLLATE "en-x-icu", n name COLLATE "en-x-icu");
INSERT INTO names SELECT v, v FROM unnest('{a,B,c,é,F}'::text[]) v;
CALL run('CREATE INDEX ON names USING :am (t text_icu_ops) :options');
CALL run('CREATE INDEX ON names USING :am (n name_icu_ops) :options');
SELECT compare($$SELECT t FROM names WHERE t > name 'b' COLLATE "en-x-icu" ORDER BY t$$),
       compare($$SELECT n FROM names WHERE n <= text 'é' ORDER BY n$$);

SET client_min_messages = warning;
DROP SCHEMA crossing CASCADE;
