--
-- Conditions on one column.
--
SELECT * FROM method \gset

-- An empty index, then an emptied middle, then an emptied index.
CREATE TABLE t (k int) WITH (autovacuum_enabled = off);
CREATE INDEX t_k ON t USING :am (k) :options;
CREATE VIEW probes AS
SELECT compare('SELECT k FROM t WHERE k = 1500') AS equal,
       compare('SELECT k FROM t WHERE k BETWEEN 900 AND 2100 ORDER BY k') AS forward,
       compare('SELECT k FROM t WHERE k < 1500 ORDER BY k DESC') AS backward,
       compare('SELECT k FROM t ORDER BY k LIMIT 1', 'index only') AS first,
       (SELECT min(k) FROM t WHERE k > 1200), (SELECT max(k) FROM t WHERE k < 1800);
SET enable_seqscan = off;
SELECT * FROM probes;
INSERT INTO t SELECT g * 7 % 3000 FROM generate_series(1, 3000) g;
SELECT * FROM probes;
DELETE FROM t WHERE k BETWEEN 1000 AND 2000;
SELECT * FROM probes;
VACUUM t;
SELECT * FROM probes;
DELETE FROM t;
VACUUM t;
SELECT * FROM probes;
RESET enable_seqscan;
DROP VIEW probes;

-- Seeking to keys that are absent.  A subquery rescans with each bound.
INSERT INTO t VALUES (10), (20), (700), (710);
CREATE VIEW seeks AS
SELECT * FROM unnest('{<,<=,=,>=,>}'::text[]) op, unnest('{ASC,DESC}'::text[]) direction;
SELECT op, direction,
       compare(format('SELECT b, ARRAY(SELECT k FROM t WHERE k %s b ORDER BY k %s)
                       FROM generate_series(-1, 1000) b', op, direction))
FROM seeks;

-- The same where bounds part from the keys inside a long shared prefix.
CREATE TABLE long_keys (k text COLLATE "C");
CREATE INDEX ON long_keys USING :am (k) :options;
INSERT INTO long_keys SELECT repeat('m', 40) || k FROM t;
CREATE TABLE long_bounds AS
SELECT left(repeat('m', 40), n) || tail COLLATE "C" AS b
FROM generate_series(0, 40) n, unnest('{"",a,z,1,10,100,7,710,8}'::text[]) tail;
SELECT op, direction,
       compare(format('SELECT b, ARRAY(SELECT k FROM long_keys WHERE k %s b ORDER BY k %s)
                       FROM long_bounds', op, direction))
FROM seeks;

-- A search key may be longer than any key that can be stored.
SELECT op, compare(format($$SELECT k FROM long_keys
                            WHERE k %s repeat('m', 40) || '20' || repeat('x', 100000)$$, op))
FROM seeks WHERE direction = 'ASC';
DROP TABLE long_keys, long_bounds;
DROP VIEW seeks;

-- Odd, redundant and contradictory conditions, on each layout of NULLs and order.
DROP INDEX t_k;
TRUNCATE t;
INSERT INTO t SELECT nullif(g % 31, 30) FROM generate_series(1, 310) g;
INSERT INTO t VALUES (-2147483648), (2147483647), (-1);
VACUUM t;
CREATE TABLE conditions (n serial, condition text);
INSERT INTO conditions (condition) VALUES
    ('k IS NULL'), ('k IS NOT NULL'), ('k IS NULL AND k > 7'), ('k IS NOT NULL AND k > 7'),
    ('k > 9 AND k < 3'), ('k > 9 AND k < 10'), ('k >= 9 AND k <= 9'), ('k > 9 AND k <= 9'),
    ('k > 3 AND k > 9 AND k >= 9'), ('k = 4 AND k > 3'), ('k = 4 AND k > 4'), ('7 > k'),
    ('k >= -2147483648'), ('k > 2147483647'), ('k >= 2147483647'),
    ('k = 5000000000'), ('k < 5000000000'), ('k > 5000000000'), ('k > -5000000000'),
    ('k = 4::int2'), ('k = 4294967300'),
    ('k = (SELECT NULL::int)'), ('k > (SELECT NULL::int)'),
    ('k = ANY(''{}'')'), ('k = ANY(''{NULL}'')'), ('k = ANY((SELECT NULL::int[])::int[])'),
    ('k = ANY(''{4,NULL,4,1}'')'), ('k = ANY(''{{9,2},{7,99}}'')'), ('k IN (3, 9, 27)'),
    ('k = ANY(''{4294967300,5}''::int8[])'), ('k IN (3, 9, 27) AND k > 3'),
    ('k IN (3, 9, 27) AND k IN (27, 4, 3)'), ('k IN (1, 2) AND k IN (3, 4)'),
    ('k IN (1, 2) AND k IS NULL'), ('k < ANY(''{3,NULL,8}'')'), ('k >= ANY(''{28,25}'')'),
    ('k <= ANY(''{}'')'), ('k > ANY(''{3,8}'') AND k < ANY(''{5,6}'')');
CREATE FUNCTION on_each_layout(condition text) RETURNS int[] LANGUAGE sql AS $$
    SELECT array_agg(DISTINCT compare(
               format('SELECT k FROM t WHERE %s ORDER BY k %s', condition, direction)))
    FROM unnest('{ASC, DESC, ASC NULLS FIRST, DESC NULLS LAST}'::text[]) direction
$$;
CREATE INDEX t_last ON t USING :am (k) :options;
CREATE INDEX t_first ON t USING :am (k NULLS FIRST) :options;
CREATE TABLE ascending AS SELECT n, on_each_layout(condition) AS rows FROM conditions;
DROP INDEX t_last, t_first;
CREATE INDEX t_last ON t USING :am (k DESC NULLS LAST) :options;
CREATE INDEX t_first ON t USING :am (k DESC) :options;
SELECT condition, rows AS ascending, on_each_layout(condition) AS descending
FROM conditions JOIN ascending USING (n) ORDER BY n;

-- A generic plan meets the same arguments only at run time, one after another.
SET plan_cache_mode = force_generic_plan;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
PREPARE in_range(int8, int8) AS SELECT count(*) FROM t WHERE k > $1 AND k < $2;
PREPARE in_list(int[]) AS SELECT count(*) FROM t WHERE k = ANY($1);
SELECT plan('EXECUTE in_range(1, 2)') ~ 'Index Only Scan t_\w+ \[cond\]$' AS in_range,
       plan('EXECUTE in_list(NULL)') ~ 'Index Only Scan t_\w+ \[cond\]$' AS in_list;
EXECUTE in_range(3, 9);
EXECUTE in_range(9, 3);
EXECUTE in_range(NULL, 9);
EXECUTE in_range(-5000000000, 5000000000);
EXECUTE in_list('{4,NULL,4,1}');
EXECUTE in_list('{}');
EXECUTE in_list(NULL);
RESET ALL;

-- One scan rescanned with keys that turn NULL and back, and arrays that change size.
SELECT compare($$SELECT b, (SELECT count(*) FROM t WHERE k = b)
                 FROM unnest('{1,NULL,2,99,NULL,1}'::int[]) b$$);
SELECT compare($$SELECT b, ARRAY(SELECT k FROM t WHERE k = ANY(b) ORDER BY k)
                 FROM (VALUES ('{1}'::int[]), (NULL), ('{9,8,7,6,5,4,3,2}'), ('{}'), ('{2,2}'))
                     v (b)$$);

-- Bitmaps combine.
SELECT compare('SELECT k FROM t WHERE k = 3 OR k > 28 OR k IS NULL', 'bitmap');

DROP FUNCTION on_each_layout;
DROP TABLE t, conditions, ascending;
