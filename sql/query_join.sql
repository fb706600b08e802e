--
-- The batched index join.
--
SELECT * FROM method \gset
\pset tuples_only on

-- The kinds of batched join in a query's plan, or NULL.
CREATE FUNCTION batched(query text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(node->>'Join Type' || CASE WHEN (node->'Index Only')::bool
                                                 THEN ' only' ELSE '' END, ', ')
    FROM plan_nodes(query) node WHERE node->>'Custom Plan Provider' = 'Batched Index Join'
$$;

-- Raise an error unless a batched join gives what sequential scans give.
CREATE FUNCTION joined(query text) RETURNS text LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_nestloop = off
SET enable_indexscan = on SET enable_bitmapscan = off AS $$
DECLARE
    kinds text := batched(query);
    expected record;
    actual record;
BEGIN
    EXECUTE rows_of(query) INTO actual;
    SET LOCAL enable_indexscan = off;
    SET LOCAL enable_hashjoin = on;
    EXECUTE rows_of(query) INTO expected;
    ASSERT actual.texts = expected.texts, 'wrong rows';
    ASSERT query !~ 'ORDER BY' OR actual.rows::text = expected.rows::text, 'wrong order';
    RETURN coalesce(kinds, 'not batched') || ': ' || cardinality(actual.texts);
END
$$;

-- Keys repeat and are null on both sides, and key 7 fills several batches of entries.
CREATE TABLE inside (id int PRIMARY KEY :key, gone int, k int8, s text COLLATE "C", v int);
ALTER TABLE inside DROP gone;
INSERT INTO inside
SELECT g, CASE WHEN g <= 1500 THEN 7 ELSE nullif(g % 900, 5) END, 's' || g % 700, g % 10
FROM generate_series(1, 5000) g;
CREATE INDEX inside_k ON inside USING :am (k) INCLUDE (v) :options;
CREATE INDEX inside_sv ON inside USING :am (s DESC, v) :options;
CREATE TABLE outside AS
SELECT g AS n, nullif(g * 13 % 1000, 26)::int4 AS k, 's' || g % 800 AS s, g % 12 AS v
FROM generate_series(1, 1200) g;
INSERT INTO outside VALUES (0, 8, NULL, 0), (0, 8, NULL, 0), (0, 999, NULL, 0), (0, 8, NULL, 0);
ALTER TABLE outside ALTER s TYPE varchar COLLATE "C";
CREATE INDEX ON outside (n);
VACUUM ANALYZE inside, outside;
DELETE FROM inside WHERE id % 17 = 0;
UPDATE inside SET k = k + 1 WHERE id % 19 = 0 AND id > 3000;
ALTER TABLE inside ADD late int DEFAULT 42;

SELECT joined(query), left(query, 60) FROM unnest(ARRAY[
    'SELECT o, i.id, i.s, i.late FROM outside o JOIN inside i ON i.id = o.k',
    'SELECT o.n, i.id FROM outside o JOIN inside i ON o.k = i.k',
    'SELECT o.n, i.k, i.v FROM outside o JOIN inside i ON o.k = i.k',
    'SELECT o.n, i.id FROM outside o LEFT JOIN inside i ON o.k = i.k AND i.v < o.v',
    'SELECT o.n, i.id FROM outside o LEFT JOIN inside i ON o.k = i.id AND i.v = 3
     WHERE coalesce(i.id, o.n) % 2 = 0',
    'SELECT o.n, i.id FROM outside o LEFT JOIN inside i ON i.id = o.k AND i.v = o.v
     WHERE o.v = 3',
    'SELECT n FROM outside o WHERE EXISTS (SELECT FROM inside i WHERE i.k = o.k)',
    'SELECT n FROM outside o WHERE EXISTS (SELECT FROM inside i WHERE i.k = o.k AND v > o.v)',
    'SELECT n FROM outside o WHERE NOT EXISTS (SELECT FROM inside i WHERE i.k = o.k)',
    'SELECT n FROM outside o LEFT JOIN inside i ON i.k = o.k AND i.v = o.v WHERE i.k IS NULL',
    'SELECT s FROM inside WHERE id IN (SELECT k FROM outside)',
    'SELECT n, id FROM outside o JOIN inside i ON i.s = o.s AND i.v = o.v',
    'SELECT n, i.s FROM outside o JOIN inside i ON i.s = o.s AND i.v = 4',
    'SELECT n, i.v FROM outside o JOIN inside i ON i.s = o.s || 1',
    'SELECT n, id FROM outside o JOIN inside i ON i.id = o.k + o.v / 2 * 4294967296',
    'SELECT n, i.v FROM outside o JOIN inside i ON i.id = o.k WHERE n > 0 ORDER BY n DESC',
    'SELECT n, a.id, b.id AS b FROM outside o LEFT JOIN inside a ON a.id = o.k
                                              LEFT JOIN inside b ON b.id = a.k + 1',
    'SELECT n, x, id FROM outside o
       LEFT JOIN (SELECT k, coalesce(v, 0) + 1 AS x FROM outside WHERE n < 50) p USING (k)
       LEFT JOIN inside i ON i.id = coalesce(x, 1000)',
    'SELECT n, id FROM outside o JOIN inside i ON i.id = o.k
       AND i.v > (SELECT min(v) FROM outside p WHERE p.n = o.n + i.v) AND n < 200',
    'SELECT g, (SELECT sum(i.v) FROM outside o JOIN inside i ON i.id = o.k + g
                WHERE o.v = g) FROM generate_series(1, 5) g',
    'SELECT g, (SELECT i.id FROM outside o JOIN inside i ON i.id = o.k WHERE n > g
                ORDER BY n LIMIT 1) FROM generate_series(1, 5) g']) query;

-- A table that is proven empty has no row to join.
CREATE TABLE positive (k int PRIMARY KEY :key, v int CHECK (v > 0));
INSERT INTO positive SELECT g, g FROM generate_series(1, 100) g;
BEGIN;
SET LOCAL constraint_exclusion = on;
SELECT joined('SELECT n, p.v FROM outside o LEFT JOIN positive p ON p.k = o.k AND p.v < 0');
SELECT joined('SELECT n FROM outside o
               WHERE NOT EXISTS (SELECT FROM positive p WHERE p.k = o.k AND p.k IS NULL)');
COMMIT;
DROP TABLE positive;

-- The planner picks it by cost, and keeps the outer order.
CREATE TABLE big AS SELECT g AS id, g AS v FROM generate_series(-59000, 1000) g;
ALTER TABLE big ADD PRIMARY KEY (id) :key;
VACUUM ANALYZE big;
SELECT plan('SELECT n, big.v FROM outside JOIN big ON id = k ORDER BY n');
SELECT batched('SELECT big.v FROM outside JOIN big ON id = k WHERE n = 5') AS one_row,
       batched('SELECT a.v + b.v FROM big a JOIN big b USING (id)') AS all_rows;
SET art_index.enable_batch_join = off;
SELECT batched('SELECT big.v FROM outside JOIN big ON id = k');
RESET art_index.enable_batch_join;

CREATE FUNCTION explained(query text, options text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('EXPLAIN (%s) %s', options, query);
END
$$;

-- EXPLAIN counts its work, and under LIMIT it reads few outer rows ahead.
SELECT line FROM unnest(ARRAY['', 'LIMIT 10']) ending, explained(
    'SELECT big.v FROM outside o JOIN big ON id = k AND big.v > 0 AND big.v <> o.v ' || ending,
    'ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF, BUFFERS OFF') raw,
    regexp_replace(raw, '\.00', '') line
WHERE line !~ 'Index Searches';

-- A table that is far too large for the cache costs what it does in a nested loop.
CREATE FUNCTION cost_with_cache(size text) RETURNS float8 LANGUAGE sql
SET effective_cache_size FROM CURRENT SET enable_hashjoin = off SET enable_mergejoin = off AS $$
    SELECT set_config('effective_cache_size', size, true);
    SELECT (substring(line FROM '\.\.([\d.]+)'))::float8
    FROM explained('SELECT big.v FROM outside JOIN big ON id = k', 'COSTS') line LIMIT 1
$$;
SELECT cost_with_cache('16kB') > 5 * cost_with_cache('4GB');

-- It stays out where reading ahead could be noticed, or it can't give a column.
SELECT batched(query) IS NOT NULL FROM unnest(ARRAY[
    'SELECT n FROM outside JOIN big ON id = k',
    'SELECT n FROM outside JOIN big ON id = k WHERE random() >= 0',
    'SELECT n FROM outside JOIN big ON id = k WHERE (SELECT random() * n) >= 0',
    'SELECT n, big.xmin FROM outside JOIN big ON id = k',
    'SELECT n FROM outside JOIN big TABLESAMPLE BERNOULLI (100) ON id = k']) query;

-- A cursor can go back.
BEGIN;
DECLARE c SCROLL CURSOR FOR SELECT n, id FROM outside JOIN big ON id = k ORDER BY n;
MOVE ABSOLUTE 500 IN c;
FETCH BACKWARD 2 FROM c;
COMMIT;

-- Row security's clause is tested before any of the user's.
CREATE ROLE regress_art_joiner;
GRANT SELECT ON outside TO regress_art_joiner;
SET ROLE regress_art_joiner;
SELECT count(*) FROM outside JOIN big ON id = k;
RESET ROLE;
GRANT SELECT ON big TO regress_art_joiner;
ALTER TABLE big ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON big USING (length(repeat('x', abs(v) % 2)) = 0);
CREATE FUNCTION peeks(v int) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.001 AS $$
BEGIN
    ASSERT v % 2 = 0, 'a hidden row was seen';
    RETURN true;
END
$$;
SET ROLE regress_art_joiner;
SELECT joined('SELECT n FROM outside o JOIN big ON id = k
               AND peeks(big.v) AND peeks(big.v + 2 * o.v)');
RESET ROLE;
DROP OWNED BY regress_art_joiner;
DROP ROLE regress_art_joiner;

-- Partitions: each key goes to those that can hold it, whatever their columns' order.
CREATE TABLE parts (k int8, v int, s text) PARTITION BY RANGE (k);
CREATE TABLE parts_low (s text, v int, k int8);
ALTER TABLE parts ATTACH PARTITION parts_low FOR VALUES FROM (MINVALUE) TO (100);
CREATE TABLE parts_hash PARTITION OF parts FOR VALUES FROM (100) TO (400) PARTITION BY HASH (k);
CREATE TABLE parts_h0 PARTITION OF parts_hash FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_h1 PARTITION OF parts_hash FOR VALUES WITH (MODULUS 4, REMAINDER 1);
CREATE TABLE parts_h3 PARTITION OF parts_hash FOR VALUES WITH (MODULUS 4, REMAINDER 3);
CREATE TABLE parts_v PARTITION OF parts FOR VALUES FROM (500) TO (700) PARTITION BY LIST (v);
CREATE TABLE parts_v1 PARTITION OF parts_v FOR VALUES IN (1, 2);
CREATE TABLE parts_v2 PARTITION OF parts_v DEFAULT;
CREATE TABLE parts_rest PARTITION OF parts DEFAULT PARTITION BY LIST (k);
CREATE TABLE parts_450 PARTITION OF parts_rest FOR VALUES IN (450, 451);
CREATE TABLE parts_other PARTITION OF parts_rest DEFAULT;
INSERT INTO parts SELECT g % 900, g % 7, 's' || g FROM generate_series(1, 3000) g;
CREATE INDEX ON parts USING :am (k) :options;
CREATE INDEX ON parts (v, k) :key;
VACUUM ANALYZE parts;
SELECT joined(query) FROM unnest(ARRAY[
    'SELECT n, p.s, p.v FROM outside o JOIN parts p ON p.k = o.k',
    'SELECT n, p.k FROM outside o LEFT JOIN parts p ON p.k = o.k AND p.v = o.v',
    'SELECT n, p.s FROM outside o LEFT JOIN parts p ON p.k = o.k AND p.k > 300',
    'SELECT n FROM outside o WHERE NOT EXISTS (SELECT FROM parts p WHERE p.k = o.k)',
    'SELECT p.s, big.v FROM parts p JOIN big ON id = k']) query;
BEGIN;
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_mergejoin = off;
SELECT sum(pg_stat_get_xact_numscans(indexrelid)) AS before
FROM pg_index WHERE indrelid IN (SELECT relid FROM pg_partition_tree('parts')) \gset
SELECT count(s) FROM generate_series(1, 399) g JOIN parts ON k = g;
SELECT sum(pg_stat_get_xact_numscans(indexrelid)) - :before BETWEEN 399 AND 420
FROM pg_index WHERE indrelid IN (SELECT relid FROM pg_partition_tree('parts'));
COMMIT;
SET enable_partitionwise_join = on;
SELECT joined('SELECT a.s, b.s AS t FROM parts a JOIN parts b USING (k) WHERE a.v = 1') ~ 'Inner';
RESET enable_partitionwise_join;

-- Workers share out the outer rows.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT plan('SELECT sum(i.v) FROM outside o JOIN big i ON id = k');
SELECT sum(i.v), (SELECT sum(k) FROM outside) FROM outside o JOIN big i ON id = k;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SELECT plan('SELECT count(p.s) FROM outside o JOIN parts p USING (k)');
SELECT count(p.s) FROM outside o JOIN parts p USING (k);
RESET ALL;

-- Each kind of key, with values that are toasted or too long for any entry.
CREATE TYPE colour AS ENUM ('red', 'green');
CREATE FUNCTION join_on(type text, value text, outer_type text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql SET client_min_messages = warning AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('CREATE TEMPORARY TABLE a (k %s); CREATE TEMPORARY TABLE b (k %s);
                    INSERT INTO a SELECT %3$s FROM generate_series(1, 60) g;
                    INSERT INTO b SELECT %3$s FROM generate_series(1, 30) g',
                   coalesce(outer_type, type), type, value);
    CALL run('CREATE INDEX ON b (k) :key');
    result := joined('SELECT a.k, b.k AS b FROM a LEFT JOIN b ON b.k = a.k');
    DROP TABLE a, b;
    RETURN result;
END
$$;
SELECT type, join_on(type, value, outer_type) FROM (VALUES
    ('int2', 'CASE WHEN g > 50 THEN g + 65536 - 50 ELSE g END', 'int8'),
    ('numeric', 'round(g % 20, g % 3)', NULL),
    ('float8', $$CASE g % 4 WHEN 0 THEN '-0' WHEN 1 THEN 0 ELSE 'NaN'::float8 END$$, NULL),
    ('float8', 'g', 'float4'),
    ('uuid', 'md5(g::text)::uuid', NULL),
    ('char(9)', 'g', 'char(4)'),
    ('name', 'g', 'text COLLATE "C"'),
    ('text COLLATE "en-x-icu"', $$repeat('x', g * 50)$$, NULL),
    ('text COLLATE "C"', $$repeat('x', g * 200)$$, NULL),
    ('colour', $$(enum_range(NULL::colour))[g % 3]$$, NULL),
    ('interval', $$CASE WHEN g % 2 = 0 THEN '1 day'::interval ELSE '24 hours' END$$, NULL)
) v (type, value, outer_type);

DROP TABLE inside, outside, big, parts;
DROP TYPE colour;
DROP FUNCTION batched, joined, explained, cost_with_cache, peeks, join_on;
