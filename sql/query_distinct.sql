--
-- DISTINCT and DISTINCT ON skip from one value of an index's leading columns to the next.
--
SELECT * FROM method \gset
\pset tuples_only on
\pset format unaligned
\pset fieldsep ' | '
CREATE SCHEMA skipping;
SET search_path = skipping, public;
SET max_parallel_workers_per_gather = 0;

-- A query's distinct scans, with the rows that they read in all, and its number of rows.
-- Those must be the rows of a sequential scan.
CREATE FUNCTION skips(query text) RETURNS text LANGUAGE plpgsql SET enable_indexscan = on AS $$
DECLARE
    tree jsonb;
    expected record;
    actual record;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO tree;
    EXECUTE rows_of(query) INTO actual;
    SET LOCAL enable_indexscan = off;
    EXECUTE rows_of(query) INTO expected;
    ASSERT actual.texts = expected.texts, 'wrong rows';
    ASSERT query !~ 'ORDER BY[^)]*$' OR actual.rows = expected.rows, 'wrong order';
    RETURN (SELECT format('%s rows; %s', cardinality(actual.texts),
                          coalesce(count(*) || ' skipping, ' ||
                                   sum(((node->'Actual Rows')::float8 * (node->'Actual Loops')::float8)::int8) ||
                                   ' read', 'no skipping'))
            FROM jsonb_path_query(tree, 'strict $.** ? (exists(@."Leading Columns"))') node);
END
$$;

CREATE TABLE readings (site int, device int, at int, value int) WITH (autovacuum_enabled = off);
INSERT INTO readings SELECT g % 3, nullif(g % 20, 7), g, g % 11 FROM generate_series(1, 12000) g;
CREATE INDEX by_device ON readings USING :am (device, at) :options;
CREATE INDEX by_site ON readings USING :am (site DESC, device NULLS FIRST, at DESC) :options;
CREATE INDEX by_remainder ON readings USING :am ((at % 7)) :options;
CREATE INDEX by_value ON readings USING :am (value) :options WHERE site = 1;

-- Without statistics, every row may be distinct.
SELECT skips('SELECT DISTINCT device FROM readings');
VACUUM ANALYZE readings;

EXPLAIN (COSTS OFF) SELECT DISTINCT device FROM readings;
EXPLAIN (COSTS OFF) SELECT DISTINCT ON (device) * FROM readings ORDER BY device, at DESC;
EXPLAIN (COSTS OFF) SELECT DISTINCT device FROM readings WHERE (device, at) > (3, 11990) AND now() > '2000-01-01';

SELECT skips(query), query FROM unnest(ARRAY[
    'SELECT DISTINCT device FROM readings',
    'SELECT DISTINCT device FROM readings ORDER BY device DESC',
    'SELECT DISTINCT device FROM readings ORDER BY device NULLS FIRST',
    'SELECT DISTINCT device FROM readings ORDER BY device LIMIT 3',
    'SELECT DISTINCT device, 1 FROM readings WHERE device IN (1, 5, 7, 9)',
    'SELECT DISTINCT device FROM readings WHERE site = 2',
    'SELECT DISTINCT device, site FROM readings',
    'SELECT DISTINCT device FROM readings WHERE (device, at) > (3, 11990) AND now() > ''2000-01-01''',
    'SELECT DISTINCT at % 7 FROM readings',
    'SELECT DISTINCT value FROM readings WHERE site = 1',
    'SELECT DISTINCT ON (device) * FROM readings ORDER BY device, at',
    'SELECT DISTINCT ON (device) *, value + 1 FROM readings ORDER BY device, at DESC',
    'SELECT DISTINCT ON (device) value FROM readings WHERE at < 5000 ORDER BY device DESC, at DESC',
    'SELECT DISTINCT ON (device, site) * FROM readings ORDER BY device, site, at',
    'SELECT DISTINCT ON (device) * FROM readings WHERE value <> 3 ORDER BY device, at',
    'SELECT s, ARRAY(SELECT DISTINCT device FROM readings WHERE site = s ORDER BY 1 LIMIT 4) FROM generate_series(0, 3) s'
]) query;

-- These must see every row, or have nothing to gain.
SELECT skips(query), query FROM unnest(ARRAY[
    'SELECT DISTINCT value FROM readings',
    'SELECT DISTINCT device, at FROM readings',
    'SELECT DISTINCT device FROM readings WHERE value + 0 <> value',
    'SELECT DISTINCT ON (device) * FROM readings ORDER BY device, value, at',
    'SELECT DISTINCT device FROM readings WHERE random() < 2',
    'SELECT DISTINCT ON (device) device, random() < 2 FROM readings',
    'SELECT DISTINCT ON (device) device, (SELECT random() < at + 1) FROM readings',
    'SELECT DISTINCT ON (device) device, generate_series(1, device) * 0 FROM readings',
    'SELECT DISTINCT ON (device) device, count(*) OVER (PARTITION BY device) FROM readings',
    'SELECT DISTINCT ON (device) device, count(*) FROM readings GROUP BY device',
    'SELECT DISTINCT device FROM readings TABLESAMPLE BERNOULLI (0) REPEATABLE (1)'
]) query;
SET art_index.enable_distinct_scan = off;
SELECT skips('SELECT DISTINCT device FROM readings');
RESET art_index.enable_distinct_scan;

-- A scroll cursor, and a parallel worker.
BEGIN;
DECLARE c SCROLL CURSOR FOR SELECT DISTINCT device FROM readings ORDER BY device;
FETCH 3 FROM c;
FETCH BACKWARD 2 FROM c;
SET LOCAL max_parallel_workers_per_gather = 1;
SELECT count(set_config(name, 'on', true)) FROM pg_settings
WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
SELECT plan('SELECT DISTINCT device FROM readings');
SELECT DISTINCT site FROM readings ORDER BY site;
COMMIT;

-- A row that is dead, or hidden by row security, does not stand for its value.
DELETE FROM readings WHERE device = 4 OR at > 11900;
SELECT skips('SELECT DISTINCT device FROM readings ORDER BY device DESC');
SELECT skips('SELECT DISTINCT ON (device) * FROM readings ORDER BY device, at DESC');
CREATE ROLE regress_distinct_reader;
GRANT USAGE ON SCHEMA skipping TO regress_distinct_reader;
GRANT SELECT ON readings TO regress_distinct_reader;
ALTER TABLE readings ENABLE ROW LEVEL SECURITY;
CREATE POLICY some_rows ON readings USING (value <> 3 AND device + 0 <> 5);
SET ROLE regress_distinct_reader;
SELECT skips('SELECT DISTINCT ON (device) * FROM readings ORDER BY device, at');
RESET ROLE;

-- Tie groups in both columns, some too large for a batch.  Equal numbers print differently.
CREATE COLLATION american (locale = 'en_US.UTF-8');
CREATE TYPE mood AS ENUM ('glum', 'glad');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glum';
CREATE TABLE notes (word text COLLATE american, mood mood, amount numeric, id int)
    WITH (autovacuum_enabled = off);
INSERT INTO notes
SELECT CASE WHEN g % 50 = 0 THEN (ARRAY['c', 'C'])[g / 50 % 2 + 1] || g / 300
            ELSE (ARRAY['ab', 'A-B', 'AB', 'a b', 'b', 'd', 'D'])[g % 8] END,
       (enum_range(NULL::mood))[g % 13 % 4], round(g % 5, g % 3), g
FROM generate_series(1, 6000) g;
CREATE INDEX ON notes (word, mood, id) :key;
CREATE INDEX ON notes (amount, word DESC, id) :key;
VACUUM ANALYZE notes;
SELECT skips(query), query
FROM unnest(ARRAY[
    'SELECT DISTINCT word FROM notes ORDER BY word %1$s',
    'SELECT DISTINCT word, mood FROM notes WHERE word > ''ab'' ORDER BY word %1$s, mood %1$s',
    'SELECT DISTINCT ON (word) * FROM notes ORDER BY word, mood %1$s, id %1$s',
    'SELECT DISTINCT ON (amount) * FROM notes ORDER BY amount, word %2$s, id %1$s',
    'SELECT DISTINCT ON (amount, word) * FROM notes ORDER BY amount, word, id %1$s'
]) template, (VALUES ('ASC', 'DESC'), ('DESC', 'ASC')) d (this, other), format(template, this, other) query;

-- Partitions: one has partitions itself, one other column numbers, and one a btree.
CREATE TABLE log (device int, at int) PARTITION BY RANGE (at);
CREATE TABLE log_a PARTITION OF log FOR VALUES FROM (0) TO (6000) PARTITION BY HASH (device);
CREATE TABLE log_a0 PARTITION OF log_a FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE log_a1 PARTITION OF log_a FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE log_b (at int, device int);
ALTER TABLE log ATTACH PARTITION log_b FOR VALUES FROM (6000) TO (11800);
CREATE TABLE log_c PARTITION OF log DEFAULT;
INSERT INTO log SELECT device, at FROM readings;
CREATE INDEX ON log_a USING :am (device, at) :options;
CREATE INDEX ON log_b USING :am (device, at) :options;
CREATE INDEX ON log_c (device, at);
VACUUM ANALYZE log;
SELECT skips(query), query FROM unnest(ARRAY[
    'SELECT DISTINCT device FROM log',
    'SELECT DISTINCT ON (device) *, at + 1 FROM log ORDER BY device, at DESC',
    'SELECT DISTINCT device FROM log WHERE at BETWEEN 6000 AND 11000',
    'SELECT DISTINCT ON (device) * FROM log WHERE at < (SELECT 5000) ORDER BY device, at DESC',
    'SELECT DISTINCT device FROM log WHERE false'
]) query;

-- Statistics say nothing of a table that has grown far beyond them.
CREATE TABLE grown (k int) WITH (autovacuum_enabled = off);
CREATE INDEX ON grown USING :am (k) :options;
INSERT INTO grown SELECT g % 5 FROM generate_series(1, 1000) g;
VACUUM ANALYZE grown;
SELECT skips('SELECT DISTINCT k FROM grown');
INSERT INTO grown SELECT generate_series(1, 6000);
SELECT skips('SELECT DISTINCT k FROM grown');

SET client_min_messages = warning;
DROP SCHEMA skipping CASCADE;
DROP ROLE regress_distinct_reader;
