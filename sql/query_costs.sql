--
-- The plans that are chosen when nothing is forced.
--
SELECT * FROM method \gset

-- Small enough for ANALYZE to read whole, so that the statistics never vary.
CREATE TABLE t (a int, b int, few int, scattered int, filler text)
WITH (autovacuum_enabled = off);
INSERT INTO t
SELECT g, g * 7 % 29989, g % 4, g * 7919 % 30000, repeat('x', 100)
FROM generate_series(1, 30000) g;
CREATE INDEX ours_a ON t USING :am (a) :options;
CREATE INDEX ours_scattered ON t USING :am (scattered) :options;
VACUUM ANALYZE t;

CREATE FUNCTION plans(VARIADIC queries text[]) RETURNS TABLE (query text, plan text)
LANGUAGE sql AS 'SELECT q, plan(q) FROM unnest(queries) q';
\pset format unaligned
\pset fieldsep '\n    '
\pset tuples_only

-- The index is taken where it wins, and correlation decides how.
SELECT * FROM plans(
    'SELECT * FROM t WHERE a = 1',
    'SELECT * FROM t WHERE a < 3000',
    'SELECT * FROM t WHERE scattered < 3000',
    'SELECT * FROM t WHERE scattered > 3000',
    'SELECT * FROM t ORDER BY a',
    'SELECT * FROM t ORDER BY scattered LIMIT 10',
    'SELECT count(*) FROM t WHERE scattered < 3000',
    'SELECT x.a FROM t x JOIN t y ON y.scattered = x.b WHERE x.a < 1000',
    'SELECT x.filler, y.filler FROM t x JOIN t y ON y.scattered = x.b');

-- Beside an equal btree index, older or newer, ours wins.
CREATE INDEX btree_a ON t (a);
CREATE INDEX btree_few ON t (few);
CREATE INDEX ours_few ON t USING :am (few) :options;
CREATE INDEX btree_scattered ON t (scattered);
CREATE VIEW equals AS SELECT * FROM plans(
    'SELECT * FROM t WHERE a = 1',
    'SELECT * FROM t WHERE a BETWEEN 100 AND 3000',
    'SELECT * FROM t WHERE scattered IN (1, 5, 900)',
    'SELECT * FROM t WHERE scattered < 300',
    'SELECT count(*) FROM t WHERE few = 1',
    'SELECT max(scattered) FROM t',
    'SELECT x.a FROM t x JOIN t y ON y.scattered = x.b WHERE x.a < 1000');
SELECT count(*) FROM equals WHERE plan ~ 'ours' AND plan !~ 'btree';
SET random_page_cost = 1.1;
SELECT count(*) FROM equals WHERE plan ~ 'ours' AND plan !~ 'btree';
RESET random_page_cost;
DROP VIEW equals;
DROP INDEX ours_a, ours_scattered, ours_few, btree_few, btree_scattered;

-- btree on (a) and ours on (a, b).  With as many values of a as rows, nothing is skipped.
CREATE INDEX ours_ab ON t USING :am (a, b) :options;
SELECT * FROM plans(
    'SELECT * FROM t WHERE a = 1',
    'SELECT * FROM t WHERE a = 1 AND b = 7',
    'SELECT * FROM t ORDER BY a LIMIT 1');
SELECT n, plan(format('SELECT * FROM t WHERE a = ANY(%L)',
                      ARRAY(SELECT g * 29 FROM generate_series(1, n) g))) ~ 'Index Scan \w+ \[cond\]$'
FROM unnest('{1,10,100,1000}'::int[]) n;

CREATE FUNCTION cost(query text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    tree jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO tree;
    RETURN tree->0->'Plan'->'Total Cost';
END
$$;
SELECT cost('SELECT * FROM t WHERE b = 1') > 20 * cost('SELECT * FROM t WHERE a = 1'),
       cost('SELECT count(*) FROM t') > 20 * cost('SELECT count(*) FROM t WHERE a < 300');

-- A later column is cheap to search once the earlier one has few values, though an
-- index that leads with it is cheaper still.
CREATE INDEX ours_few_b ON t USING :am (few, b) :options;
SELECT plan('SELECT * FROM t WHERE b = 1'),
       cost('SELECT * FROM t WHERE b = 1') < 4 * cost('SELECT * FROM t WHERE a = 1');
CREATE INDEX ours_b ON t USING :am (b) :options;
SELECT plan('SELECT * FROM t WHERE b = 1');

-- A table of narrow rows is quicker to count by itself.
CREATE TABLE narrow AS SELECT a FROM t;
CREATE INDEX ON narrow USING :am (a) :options;
VACUUM ANALYZE narrow;
SELECT plan('SELECT count(*) FROM narrow');

-- A scan is charged for the pages of a new btree, with its padding, posting lists and NULLs.
-- From PostgreSQL 17 on, one page more or less can change the cost of a list by a fifth.
CREATE TABLE shapes AS
SELECT a::int8 AS single, (a / 2)::int8 AS pairs, a / 3 AS threes, a * 2 / 3 AS some_pairs,
       a / 10 AS tens, few, (hashint4(a) & 3)::int2 AS short, (a / 10)::numeric AS amount,
       md5((a / 5)::text) COLLATE "C" AS digest, CASE WHEN few < 2 THEN a END AS half
FROM t;
VACUUM ANALYZE shapes;

CREATE FUNCTION pages_charged(columns text, am text, options text) RETURNS float8
LANGUAGE plpgsql SET enable_seqscan = off SET random_page_cost = 1 SET cpu_tuple_cost = 0
SET cpu_index_tuple_cost = 0 SET cpu_operator_cost = 0 AS $$
DECLARE
    pages float8;
BEGIN
    EXECUTE format('CREATE INDEX shape ON shapes USING %I (%s) %s', am, columns, options);
    pages := cost(format('SELECT %s FROM shapes ORDER BY %1$s', columns));
    DROP INDEX shape;
    RETURN pages;
END
$$;
\pset fieldsep ': '
SELECT columns, pages_charged(columns, :'am', :'options') - pages_charged(columns, 'btree', '')
FROM unnest(ARRAY['single', 'pairs', 'threes', 'some_pairs', 'tens', 'few', 'amount', 'digest',
                  'half', 'single, half', 'short, threes', 'short, single, tens']) columns;

DROP FUNCTION plans, cost, pages_charged;
DROP TABLE t, narrow, shapes;
