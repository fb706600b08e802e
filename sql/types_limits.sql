--
-- Long values, equal values with unequal bytes, collations and database encodings.
--
CREATE SCHEMA limits;
SET search_path = limits, public;
SELECT * FROM method \gset

CREATE FUNCTION noise(n int) RETURNS text LANGUAGE sql
    RETURN (SELECT left(string_agg(encode(sha256(int4send(i)), 'base64'), ''), n)
            FROM generate_series(0, n / 44) i);

-- Index one value, find it, and get it back.
CREATE FUNCTION try_value(type text, value text, class text DEFAULT '') RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    outcome text;
BEGIN
    EXECUTE format('CREATE TEMP TABLE t (k %s)', type);
    CALL run(format('CREATE INDEX ON t USING :am (k %s DESC) :options', class));
    outcome := error_of(format('INSERT INTO t VALUES (%s)', value));
    IF outcome = 'no error' THEN
        outcome := 'found ' || compare('SELECT k FROM t WHERE k = (SELECT k FROM t)');
    END IF;
    DROP TABLE t;
    RETURN outcome;
END
$$;

-- 2,704 bytes fit, even those that encode worst.
SELECT type, try_value(type, value, class)
FROM (VALUES ('text', 'noise(2704)', ''),
             ('bytea', $$decode(repeat('00', 2704), 'hex')$$, ''),
             ('varbit', $$repeat('0', 2704 * 8)::varbit$$, ''),
             ('numeric', $$repeat('1234', 1352)::numeric$$, ''),
             ('char(2704)', $$'x'$$, ''),
             ('char(100000)', 'noise(2704)', ''),
             ('text COLLATE "en-x-icu"', $$repeat('Mixed Case, ', 225) || 'text'$$, 'text_icu_ops'),
             ('text COLLATE "en-x-icu"', 'noise(2704)', 'text_icu_ops'),
             ('text COLLATE "en-x-icu"', $$repeat('索', 901)$$, 'text_icu_ops'))
     v (type, value, class);

-- The limit itself.  Compression does not move it.
SELECT type, try_value(type, value, class)
FROM (VALUES ('text', 'noise(8120)', ''),
             ('text', 'noise(8121)', ''),
             ('text', $$repeat('x', 1000000)$$, ''),
             ('bytea', $$decode(repeat('00', 4060), 'hex')$$, ''),
             ('bytea', $$decode(repeat('00', 4061), 'hex')$$, ''),
             ('bpchar', $$repeat(' ', 10485761)$$, ''))
     v (type, value, class);

-- These 2,704 bytes have too long a sort key.  The ligature stands for 18 letters.
SELECT left(try_value('text COLLATE "en-x-icu"', value, 'text_icu_ops'), 5)
FROM unnest(ARRAY[$$repeat(U&'\FDFA', 901)$$, $$repeat('É', 1352)$$]) value;

CREATE TABLE long (k text, v text);
CREATE INDEX long_index ON long USING :am (k) INCLUDE (v) :options;
INSERT INTO long VALUES (noise(5000), noise(5000));
DROP INDEX long_index;
INSERT INTO long VALUES ('k', noise(9000));
SELECT error_of('CREATE INDEX long_index ON long USING :am (k) INCLUDE (v) :options');

-- Short headers, and values that are compressed, out of line, or both
TRUNCATE long;
CREATE INDEX long_index ON long USING :am (k) INCLUDE (v) :options;
INSERT INTO long
SELECT v, v FROM unnest(ARRAY['short', noise(200), repeat('x', 4000), noise(4000),
                              noise(1800) || repeat('x', 2200)]) v;
SELECT compare('SELECT * FROM long ORDER BY k', 'only'),
       compare('SELECT (SELECT v FROM long WHERE k = o.k) AS a,
                       (SELECT count(*) FROM long WHERE k > o.k) AS b FROM long o');
SELECT art_index_check('long_index');

-- A search key may be any length, and may extend the longest key.
DROP INDEX long_index;
TRUNCATE long;
CREATE INDEX ON long USING :am (k) :options;
INSERT INTO long (k) VALUES ('w'), (repeat('x', 8120)), ('y');
SELECT op, n, compare(format('SELECT k FROM long WHERE k %s (SELECT repeat(''x'', %s))', op, n))
FROM unnest('{<,=,>=}'::text[]) op, unnest('{8120,8121,8129,1000000}'::int[]) n;
SELECT compare($$SELECT k FROM long
                 WHERE k = ANY (ARRAY[repeat('x', 9000), repeat('x', 9001), repeat('x', 8120), 'y'])$$);

-- Equal values collide, however they are written.
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE FUNCTION collide(type text, a text, b text, class text DEFAULT '') RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    outcome text;
BEGIN
    EXECUTE format('CREATE TEMP TABLE t (k %s)', type);
    CALL run(format('CREATE UNIQUE INDEX ON t USING :am (k %s) :options', class));
    outcome := error_of(format('INSERT INTO t VALUES (%L), (%L)', a, b));
    DROP TABLE t;
    RETURN CASE WHEN outcome LIKE '23505 %' THEN 'yes' ELSE outcome END;
END
$$;
SELECT *, collide(type, a, b, class)
FROM (VALUES ('float8', '0', '-0', ''), ('float4', 'NaN', '-NaN', ''), ('numeric', '1.0', '1.00', ''),
             ('interval', '1 day', '24 hours', ''), ('bpchar', 'a', 'a  ', ''),
             ('text COLLATE caseless', 'a', 'A', 'text_icu_ops'),
             ('text COLLATE "en-x-icu"', 'a', E'a\x01', 'text_icu_ops'),
             ('text', 'a', 'a ', ''), ('timetz', '12:00+00', '13:00+01', ''),
             ('inet', '10.0.0.1/8', '10.0.0.1/9', ''), ('varbit', '0', '00', ''))
     v (type, a, b, class);

-- Where one column ends and the next begins is part of the key.
CREATE TABLE pairs (a text, b text);
CREATE UNIQUE INDEX ON pairs USING :am (a, b) :options;
INSERT INTO pairs VALUES ('p', 'qr'), ('pq', 'r'), ('', 'pqr'), ('pqr', '');

-- Collations and types that a class can't serve
CREATE TABLE refused (t text COLLATE caseless, c char(3) COLLATE caseless, j jsonb);
CREATE INDEX refused_t ON refused USING :am (t) :options;
CREATE INDEX refused_c ON refused USING :am (c bpchar_pattern_ops) :options;
CREATE INDEX refused_t ON refused USING :am (t COLLATE "C" text_icu_ops) :options;
SELECT error_of('CREATE INDEX ON refused USING :am (j) :options');
SELECT art_index_sort_key('a'::text COLLATE caseless) = art_index_sort_key('A'::name COLLATE caseless),
       art_index_sort_key('a '::bpchar COLLATE "en-x-icu") < art_index_sort_key('B'::text COLLATE "en-x-icu");

-- Sort keys from another version of the collator are never searched.  A collation
-- with rules of its own stands in here for an upgrade of ICU.
CREATE TABLE upgraded (k text COLLATE "en-x-icu");
INSERT INTO upgraded VALUES ('z'), ('ö');
CREATE INDEX upgraded_index ON upgraded USING :am (k text_icu_ops) :options;
UPDATE pg_index SET indcollation = '"sv-x-icu"'::regcollation::oid::text::oidvector
WHERE indexrelid = 'upgraded_index'::regclass;
\c
SET search_path = limits, public;
SET enable_seqscan = off;
SELECT k FROM upgraded WHERE k COLLATE "sv-x-icu" > 'z';
INSERT INTO upgraded VALUES ('a');
VACUUM upgraded;
REINDEX INDEX upgraded_index;
SELECT compare($$SELECT k FROM upgraded WHERE k COLLATE "sv-x-icu" > 'z'$$);

SET client_min_messages = warning;
DROP SCHEMA limits CASCADE;

-- LATIN1: bytes above 127 are whole characters, and ICU must convert them.
SELECT current_database() AS home \gset
CREATE DATABASE art_index_latin1 TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C';
\c art_index_latin1
SET client_encoding = 'UTF8';
CREATE EXTENSION art_index;
CREATE TABLE latin (plain text, padded char(2), collated text COLLATE "en-x-icu");
INSERT INTO latin SELECT v, v, v FROM unnest('{ÿ,z,é,éa,É,e,f}'::text[]) v;
CREATE INDEX ON latin USING :am (plain) :options;
CREATE INDEX ON latin USING :am (padded DESC) :options;
CREATE INDEX ON latin USING :am (collated text_icu_ops) :options;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET enable_sort = off;
SELECT plain FROM latin WHERE plain LIKE 'é%' ORDER BY 1;
SELECT padded FROM latin WHERE padded > 'f' ORDER BY 1;
SELECT collated FROM latin WHERE collated > 'e' ORDER BY 1;
EXPLAIN (COSTS OFF) SELECT plain FROM latin WHERE plain LIKE 'é%' ORDER BY 1;
EXPLAIN (COSTS OFF) SELECT padded FROM latin WHERE padded > 'f' ORDER BY 1;
EXPLAIN (COSTS OFF) SELECT collated FROM latin WHERE collated > 'e' ORDER BY 1;
\c :home
DROP DATABASE art_index_latin1;
