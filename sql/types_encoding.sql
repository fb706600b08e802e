--
-- Each type's bytes order as its btree comparison does, and decode to what was stored.
--
CREATE SCHEMA encodings;
SET search_path = encodings, public;
SELECT setseed(0.25) \gset ignored_

-- A number from 0 to n - 1, and a string of up to n of some pieces.
CREATE FUNCTION pick(n float8) RETURNS bigint LANGUAGE sql
    RETURN floor(random() * n);
CREATE FUNCTION some_of(pieces text[], n int) RETURNS text LANGUAGE sql
    RETURN (SELECT coalesce(string_agg(pieces[1 + pick(cardinality(pieces))], ''), '')
            FROM generate_series(1, pick(n + 1)));
CREATE FUNCTION hex(n int) RETURNS text LANGUAGE sql
    RETURN (SELECT string_agg(('{00,00,01,02,7f,80,fe,ff}'::text[])[1 + pick(8)], '')
            FROM generate_series(1, n));

-- An integer of any magnitude up to some bits, with either sign.
CREATE FUNCTION scattered(bits int) RETURNS bigint LANGUAGE sql
    RETURN pick(2 ^ pick(bits + 1)) * (1 - 2 * pick(2));

-- Index some edge values, some random ones and a null, each twice: once by the build
-- and once by insertion.  The second column shows that no key is a prefix of another.
-- Then compare both directions of scan, and search for every value with every operator.
CREATE FUNCTION check_type(type text, edges text[], generator text, class text DEFAULT '',
                           less text DEFAULT '<', ordered boolean DEFAULT true)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    greater text := replace(less, '<', '>');
    direction text;
    searches text;
BEGIN
    EXECUTE format('CREATE TEMP TABLE probes (k %s, n serial)', type);
    EXECUTE format('INSERT INTO probes SELECT v::%s FROM (SELECT unnest($1) UNION ALL
                    SELECT (%s)::text FROM generate_series(1, 40) UNION ALL SELECT NULL) s (v)',
                   split_part(type, ' COLLATE', 1), generator) USING edges;
    SELECT string_agg(format('(SELECT sum(n * n) FROM t WHERE k %s p.k) AS s%s', op, i), ', ')
    INTO searches
    FROM unnest(ARRAY[less, replace(less, '<', '<='), '=', replace(less, '<', '>='), greater])
         WITH ORDINALITY o (op, i)
    WHERE ordered OR op = '=';

    FOREACH direction IN ARRAY ARRAY['ASC', 'DESC'] LOOP
        CREATE TEMP TABLE t AS TABLE probes;
        CALL run(format('CREATE INDEX ON t USING :am (k %s %s, n) :options', class, direction));
        INSERT INTO t SELECT k, -n FROM probes;

        PERFORM compare(format('SELECT p.n, %s FROM probes p', searches), 'only');
        PERFORM compare('SELECT k, n FROM t WHERE k = ANY (ARRAY(SELECT k FROM probes))');
        IF ordered THEN
            PERFORM compare(format('SELECT k, n FROM t ORDER BY k USING %s, n',
                    CASE direction WHEN 'ASC' THEN less ELSE greater END), 'only'),
                compare(format('SELECT k, n FROM t ORDER BY k USING %s, n DESC',
                    CASE direction WHEN 'ASC' THEN greater ELSE less END), 'only');
        END IF;

        -- Printing hides some differences, such as the sign of a NaN.  This does not.
        CALL force_scan('only');
        IF EXISTS (WITH stored AS MATERIALIZED (SELECT k, n FROM t WHERE n > 0)
                   SELECT FROM stored s JOIN probes p USING (n)
                   WHERE NOT record_image_eq(ROW(s.k), ROW(p.k))) THEN
            RAISE EXCEPTION 'a decoded value differs from the stored one';
        END IF;
        DROP TABLE t;
    END LOOP;
    DROP TABLE probes;
    RETURN true;
END
$$;

-- Words
SELECT check_type('int2', '{-32768,-1,0,1,255,256,32767}', 'scattered(15)');
SELECT check_type('int4', '{-2147483648,-1,0,2147483647}', 'scattered(31)');
SELECT check_type('int8', '{-9223372036854775808,-1,0,9223372036854775807}', 'scattered(62)');
SELECT check_type('bool', '{t,f}', 'NULL');
SELECT check_type('"char"', ARRAY['', '\177', '\200', '\377'], '(pick(256) - 128)::int::"char"');
SELECT check_type('oid', '{0,2147483647,2147483648,4294967295}', 'pick(2 ^ 32)');
SELECT check_type('xid8', '{0,9223372036854775808,18446744073709551615}', 'abs(scattered(62))');
SELECT check_type('pg_lsn', '{0/0,7FFFFFFF/FFFFFFFF,80000000/0,FFFFFFFF/FFFFFFFF}',
                  $$hex(4) || '/' || hex(4)$$);
SELECT check_type('money', '{-92233720368547758.08,0,92233720368547758.07}', 'scattered(40) / 100.0');

-- Dates and times
SELECT check_type('date', '{-infinity,4714-11-24 BC,1999-12-31,2000-01-01,5874897-12-31,infinity}',
                  $$date '2000-01-01' + scattered(20)::int$$);
SELECT check_type(type, '{-infinity,4713-01-01 BC,2000-01-01,294276-12-30,infinity}',
                  $$timestamp '2000-01-01' + scattered(52) * interval '1 us'$$)
FROM unnest('{timestamp,timestamptz}'::text[]) type;
SELECT check_type('time', '{00:00,00:00:00.000001,24:00}', $$time '0:00' + random() * interval '24h'$$);
SELECT check_type('timetz', '{00:00+15:59:59,24:00-15:59:59,12:00+00,13:00+01,11:00-01}',
                  $$format('%s:00%s', pick(24), to_char(scattered(3), 'S00'))$$);
SELECT check_type('interval',
                  '{0,1 day,24 hours,1 mon,30 days,720 hours,-1 us,1 day -1 us,-1 mon 30 days,
                    2147483647 mons 2147483647 days 2562047788 hours,
                    -2147483648 mons -2147483648 days -2562047788 hours,
                    2147483647 mons -2147483648 days -9223372036854775808 us}',
                  $$format('%s mons %s days %s us', scattered(4), scattered(8), scattered(44))$$);

-- Floats and numerics
SELECT check_type('float4', '{NaN,-NaN,Infinity,-Infinity,0,-0,1e-45,-1e-45,3.4028235e38}',
                  'scattered(24) * 2 ^ scattered(6)');
SELECT check_type('float8', '{NaN,-NaN,Infinity,-Infinity,0,-0,5e-324,-5e-324,-1.7976931348623157e308}',
                  'scattered(53) * 2 ^ scattered(9)');
SELECT check_type('numeric',
                  '{NaN,Infinity,-Infinity,0,0.00,1,1.0,1.00,-1,-1.0,9999,10000,10001,1.0001,0.9999,
                    1e127,1e128,-1e127,-1e128,1e-128,1e-129,-1e-128,-1e-129,1e255,1e256,1e-63,1e-64,
                    0e-64,1e-256,1e-257,1e999,-1e999,1e-999,-1e-999}',
                  $$scattered(50) || 'e' || scattered(8)$$);

-- Other fixed sizes, and addresses
SELECT check_type('uuid', '{}', 'hex(16)');
SELECT check_type('macaddr', '{}', 'hex(6)');
SELECT check_type('macaddr8', '{}', 'hex(8)');
SELECT check_type('tid', ARRAY['(0,0)', '(0,65535)', '(65536,0)', '(4294967295,65535)'],
                  $$format('(%s,%s)', abs(scattered(32)), abs(scattered(16)))$$);
SELECT check_type(type,
                  '{0.0.0.0/0,0.0.0.0,255.255.255.255,10.0.0.0/7,10.0.0.0/8,10.0.0.0/9,::/0,::,
                    ::ffff:10.0.0.0,8000::/1,ffff::/16,ffff::1}',
                  CASE type WHEN 'cidr' THEN 'network' ELSE '' END ||
                  $$(CASE pick(3) WHEN 0 THEN format('%s::%s/%s', hex(2), hex(2), pick(129))
                     ELSE format('10.%s.%s.1/%s', pick(4) * 64, pick(3), pick(33)) END::inet)$$)
FROM unnest('{inet,cidr}'::text[]) type;

-- Bytes and bits, with the terminator and the escape inside them
SELECT check_type('bytea', ARRAY['\x', '\x00', '\x0000', '\x0001', '\x01', '\x0101', '\x02', '\xff'],
                  $$'\x' || hex(1 + pick(4)::int)$$);
SELECT check_type('varbit', '{"",0,1,00,00000000,000000000,00000001,000000010,11111111}',
                  $$some_of('{0,0,1,0000000}', 8)$$);
SELECT check_type('bit(11)', '{00000000000,11111111111}', 'pick(2048)::bit(11)');

-- Strings, in byte order
CREATE FUNCTION word() RETURNS text LANGUAGE sql
    RETURN some_of(ARRAY['a', 'A', 'b', 'é', E'e\u0301', 'ß', 'ss', ' ', E'\x01', '-', '𝄞'], 4);
\set strings '''{"",p,pq,pqr,"p ","p  "," ",a,B,é}'''
SELECT type, check_type(type, :strings, 'word()')
FROM unnest('{text,varchar(10),char(9),bpchar,name}'::text[]) type;
SELECT type, class, check_type(type || ' COLLATE "en-x-icu"', :strings, 'word()', class, '~<~')
FROM (VALUES ('text', ''), ('char(9)', ''), ('text', 'text_pattern_ops'),
             ('varchar', 'varchar_pattern_ops'), ('bpchar', 'bpchar_pattern_ops')) v (type, class);
SELECT check_type('name COLLATE "en-x-icu"', :strings, 'word()', ordered => false);

-- Strings, in the order of a collation
CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
SELECT type, name, check_type(format('%s COLLATE %I', type, name), :strings, 'word()',
                              type || '_icu_ops')
FROM unnest('{text,bpchar,name}'::text[]) type, unnest('{sv-x-icu,loose}'::text[]) name;

-- Enums are not in order: these labels' OIDs disagree with their positions.
CREATE TYPE mood AS ENUM ('sad', 'happy');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'happy';
ALTER TYPE mood ADD VALUE 'grim' BEFORE 'sad';
SELECT check_type('mood', '{sad,happy,calm,grim}', 'NULL', ordered => false);

-- Domains, and a type that borrows another's class
CREATE DOMAIN positive AS numeric CHECK (VALUE > 0);
CREATE DOMAIN label AS char(9);
CREATE DOMAIN code AS label;
SELECT check_type('positive', '{1,1.0}', '1 + random()');
SELECT check_type('code', :strings, 'word()');
SELECT check_type('regclass', '{pg_class,pg_type,pg_proc}', 'NULL');

-- An index of one word has a path of its own.
CREATE TABLE words AS
SELECT v::int8 AS a, (v >> 32)::int4 AS b, (v >> 48)::int2 AS c, v > 0 AS d
FROM (SELECT scattered(62) FROM generate_series(1, 200) UNION ALL SELECT NULL) s (v);
SELECT k, direction,
       error_of(format('CREATE INDEX ON words USING :am (%s %s) :options', k, direction)),
       compare(format('SELECT %1$s FROM words ORDER BY %1$s %2$s', k, direction), 'only')
FROM (VALUES ('a', 'DESC'), ('b', 'ASC'), ('c', 'DESC NULLS LAST'), ('d', 'NULLS FIRST'))
     v (k, direction);

-- INCLUDE takes any type.  Nulls and odd alignments are mixed among lossy keys.
CREATE TABLE mixed AS
SELECT nullif(i % 3, 0)::"char" AS a, nullif(i % 5, 0) / 2.0 AS b, nullif(word(), '')::char(9) AS c,
       nullif(i % 2, 0)::float8 AS d, i % 2 = 0 AS e, CASE WHEN i % 7 > 0 THEN ARRAY[i, NULL]::int8[] END AS f,
       i::int2 AS g, CASE WHEN i % 4 > 0 THEN jsonb_build_object(word(), i) END AS h, i::name AS j,
       int8range(i, i * 2) AS k
FROM generate_series(1, 300) i;
CALL run('CREATE INDEX ON mixed USING :am (a, b DESC, c DESC, d) INCLUDE (e, f, g, h, j, k) :options');
SELECT compare('SELECT * FROM mixed', 'only');

SET client_min_messages = warning;
DROP SCHEMA encodings CASCADE;
