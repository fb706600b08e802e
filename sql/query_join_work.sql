--
-- The batched index join does no more work than the plan that a btree would get.
--
SELECT * FROM method \gset
\pset tuples_only on
\pset format unaligned
\pset fieldsep ' | '
CREATE SCHEMA work;
SET search_path = work, public;
SET max_parallel_workers_per_gather = 0;

-- The nodes of a query's plan, with what each did.
CREATE FUNCTION done(query text) RETURNS SETOF jsonb LANGUAGE plpgsql AS $$
DECLARE
    tree jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO tree;
    RETURN QUERY SELECT node - 'Plans'
        FROM jsonb_path_query(tree, 'strict $.** ? (exists(@."Node Type"))') node;
END
$$;

CREATE FUNCTION joins(query text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(coalesce(node->>'Custom Plan Provider', node->>'Node Type'), ', ')
    FROM plan_nodes(query) node WHERE node ? 'Join Type'
$$;

-- Some counts of a query's batched joins.  Its rows must be those of sequential scans.
CREATE FUNCTION counts(query text, VARIADIC names text[]) RETURNS text LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_nestloop = off
SET enable_indexscan = on AS $$
DECLARE
    counts text := (SELECT string_agg(node->>name, ' ') FROM done(query) node, unnest(names) name
                    WHERE node ? 'Batches');
    expected record;
    actual record;
BEGIN
    EXECUTE rows_of(query) INTO actual;
    SET LOCAL enable_indexscan = off;
    SET LOCAL enable_hashjoin = on;
    EXECUTE rows_of(query) INTO expected;
    ASSERT actual.texts = expected.texts, 'wrong rows';
    RETURN coalesce(counts, 'not batched');
END
$$;

-- Account 0 has a tenth of the notes, and the others three each or two.
CREATE TABLE notes (id int PRIMARY KEY :key, account int, flagged bool, body text)
    WITH (autovacuum_enabled = off);
INSERT INTO notes SELECT g, CASE WHEN g % 10 = 0 THEN 0 ELSE g / 3 + 1 END, g % 100 = 0, nullif('n' || g, 'n20')
FROM generate_series(1, 30000) g;
CREATE INDEX ON notes USING :am (account) :options;
CREATE TABLE spread AS SELECT g AS id, g * 37 % 10000 + 1 AS account FROM generate_series(1, 200) g;
CREATE TABLE skewed AS SELECT id, CASE WHEN id % 10 = 0 THEN 0 ELSE account END AS account FROM spread;
CREATE TABLE hits AS SELECT g AS id, nullif(g % 21, 0) * 10 AS note FROM generate_series(1, 1050) g;
ANALYZE notes, spread, skewed, hits;

-- It is costed by the values that are common on both sides.
SELECT joins(format('SELECT body FROM %I JOIN notes USING (account) WHERE flagged', outside))
FROM unnest('{spread, skewed}'::text[]) outside;

-- It keeps a hash join that correlated conditions may need, but still replaces a nested loop.
CREATE TABLE alike AS SELECT g AS id, g % 4 AS a, g % 4 AS b, g % 4 AS c FROM generate_series(1, 20000) g;
ANALYZE alike;
CREATE FUNCTION looped(query text) RETURNS text LANGUAGE sql SET art_index.enable_batch_join = off
RETURN joins(query);
SELECT joins(query), looped(query)
FROM unnest(ARRAY['id <= 300', 'a = 1 AND b = 1 AND c = 1',
                  'a = 1 AND b = 1 AND c = 1 AND id <= 2000']) filter,
     format('SELECT body FROM (SELECT id FROM alike WHERE %s) o LEFT JOIN notes ON account = o.id',
            filter) query;

-- Memoize keeps its place where it spares most outer rows a join filter.
CREATE TABLE fours AS SELECT g % 50 * 500 + 1 AS note, 'a' AS least FROM generate_series(1, 200) g;
ANALYZE fours;
SELECT plan('SELECT body FROM fours LEFT JOIN notes ON id = note AND body > ' || bound) ~ 'Memoize'
FROM unnest(ARRAY['least', '''a''']) bound;

-- Turning nested loops off discourages it, unless there is no other way to join.
\set plain 'SELECT body FROM spread JOIN notes ON notes.id = spread.account'
BEGIN;
SELECT joins(:'plain');
SET LOCAL enable_nestloop = off;
SELECT joins(:'plain'), joins(:'plain' || ' WHERE spread.id = 1');
SET LOCAL enable_hashjoin = off;
SELECT joins(:'plain');
SET LOCAL enable_mergejoin = off;
SELECT joins(:'plain');
ROLLBACK;

-- The rows of a repeated key are fetched and filtered once, for each kind of join.
SELECT counts(query, 'Heap Fetches', 'Cache Hits') FROM unnest(ARRAY[
    'SELECT h.id, body FROM hits h JOIN notes n ON n.id = note',
    'SELECT h.id, body FROM hits h LEFT JOIN notes n ON n.id = note AND flagged',
    'SELECT h.id, body FROM hits h LEFT JOIN notes n ON n.id = note AND n.account < h.id % 2',
    'SELECT h.id, body FROM hits h LEFT JOIN notes n ON n.account = note',
    'SELECT h.id, body FROM hits h LEFT JOIN notes n ON n.account = note AND n.id % 3 = h.id % 2',
    'SELECT id FROM hits WHERE NOT EXISTS (SELECT FROM notes WHERE account = note AND body LIKE ''%9'')',
    'SELECT s.id, body FROM skewed s LEFT JOIN notes n ON n.account = s.account AND flagged'
]) query;

-- Not if each outer row may stop at another of them, nor where Memoize is off.
SELECT counts('SELECT id FROM hits h WHERE NOT EXISTS
                   (SELECT FROM notes n WHERE account = note AND n.id % 3 = h.id % 2)', 'Cache Hits');
BEGIN;
SET LOCAL enable_memoize = off;
SELECT counts('SELECT h.id, body FROM hits h JOIN notes n ON n.id = note', 'Heap Fetches', 'Cache Hits');
ROLLBACK;

-- Where the planner expects no repeats, a key is kept from its second time.
SELECT counts('SELECT body FROM unnest(array_fill(20, ''{500}'')) k LEFT JOIN notes ON id = k',
              'Heap Fetches', 'Cache Hits');

-- A key with more rows than fit is read again each time, and a full cache is emptied.
BEGIN;
SET LOCAL work_mem = '64kB';
SELECT counts('SELECT s.id, body FROM skewed s LEFT JOIN notes USING (account)', 'Heap Fetches');
SELECT counts('SELECT a.id, b.body FROM notes a LEFT JOIN notes b ON b.id = a.account',
              'Cache Hits')::int BETWEEN 5000 AND 29000;
ROLLBACK;

-- Keys that fit well within its memory all stay in the cache.
CREATE TABLE rounds AS SELECT g % 1500 + 1 AS note FROM generate_series(1, 6000) g;
ANALYZE rounds;
BEGIN;
SET LOCAL work_mem = '256kB';
SELECT counts('SELECT body FROM rounds LEFT JOIN notes ON id = note', 'Heap Fetches', 'Cache Hits');
ROLLBACK;

-- The cache outlasts a rescan, unless a parameter of the inner filter has changed.
SELECT counts(format('SELECT g, (SELECT string_agg(body, '''' ORDER BY h.id) FROM hits h
                                 LEFT JOIN notes n ON n.id = note AND %s WHERE h.id > g)
                      FROM generate_series(1, 5) g', filter), 'Heap Fetches')
FROM unnest(ARRAY['NOT flagged', 'n.id > g * 30',
                  'n.id > (SELECT g * 30 WHERE n.id > 0)', 'n.id > (SELECT g * 30)']) filter;

-- Nor does a scan that was left half way through a key leave that key short of rows.
SELECT counts('SELECT g, (SELECT count(body) FROM (SELECT body FROM hits LEFT JOIN notes ON account = note
                                                   LIMIT g) j)
               FROM generate_series(1, 9) g', 'Join Type');

-- One entry serves all the partitions that a key is looked for in.
CREATE TABLE parts (id int, account int, body text) PARTITION BY HASH (id);
CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_1 (body text, account int, id int);
ALTER TABLE parts ATTACH PARTITION parts_1 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts SELECT id, account, body FROM notes WHERE id <= 3000;
CREATE INDEX ON parts USING :am (id) :options;
CREATE INDEX ON parts USING :am (account) :options;
ANALYZE parts;
SELECT counts(format('SELECT h.id, body FROM hits h LEFT JOIN parts p ON p.%I = note', key),
              'Heap Fetches', 'Cache Hits')
FROM unnest('{id, account}'::text[]) key;

-- EXPLAIN counts the rows that each filter removes, those of parallel workers too.
\set filtered 'SELECT body FROM spread s LEFT JOIN notes n ON n.id = s.account AND NOT flagged AND n.id % 3 = s.id % 2'
SELECT counts(:'filtered', 'Rows Removed by Inner Filter', 'Rows Removed by Join Filter');
SELECT count(*) FILTER (WHERE flagged), count(*) FILTER (WHERE NOT flagged AND n.id % 3 <> s.id % 2)
FROM spread s JOIN notes n ON n.id = s.account;
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 1;
SELECT set_config(name, 'on', true) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
SELECT plan(:'filtered') LIKE 'Gather%',
       counts(:'filtered', 'Rows Removed by Inner Filter', 'Rows Removed by Join Filter', 'Heap Fetches');
ROLLBACK;

-- The rows that a query's scans of "hits" read, with the batched join and without.
CREATE FUNCTION outer_rows(query text) RETURNS text LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_material = off SET enable_memoize = off
SET art_index.enable_batch_join = on AS $$
DECLARE
    result text;
BEGIN
    ASSERT joins(query) ~ 'Batched', plan(query);
    FOR i IN 1..2 LOOP
        SELECT concat_ws(' ', result, sum((node->'Actual Rows')::numeric +
                                          coalesce((node->'Rows Removed by Filter')::numeric, 0))::int)
        INTO result FROM done(query) node WHERE node->>'Relation Name' = 'hits';
        SET LOCAL art_index.enable_batch_join = off;
    END LOOP;
    RETURN result;
END
$$;

-- Only the first 25 outer rows match, and the search for a 26th would read them all.
\set early '(SELECT * FROM hits WHERE CASE WHEN id > 25 THEN false ELSE true END) h'
SELECT outer_rows(replace(query, '#', :'early')) FROM unnest(ARRAY[
    'SELECT body FROM # JOIN notes n ON n.id = note LIMIT 23',
    'SELECT body FROM # LEFT JOIN notes n ON n.id = note OFFSET 20 LIMIT 4',
    'SELECT body FROM # LEFT JOIN notes n ON n.account = note LIMIT 70',
    'SELECT a.body, b.body FROM # LEFT JOIN notes a ON a.id = note
     LEFT JOIN notes b ON b.id = a.account + 1 LIMIT 24',
    'SELECT body FROM (SELECT h.note FROM # JOIN spread USING (id) OFFSET 0) j
     LEFT JOIN notes n ON n.account = note LIMIT 70'
]) query;

-- A caller that asks for some rows gets them in one batch, and no more are read.
CREATE FUNCTION rows_read() RETURNS int8 LANGUAGE sql
RETURN pg_stat_get_xact_tuples_returned('hits'::regclass);
BEGIN;
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_mergejoin = off;
SET LOCAL enable_nestloop = off;
DECLARE c NO SCROLL CURSOR FOR SELECT body FROM :early LEFT JOIN notes n ON n.id = note;
SELECT rows_read() AS before \gset
MOVE 10 c;
MOVE 14 c;
SELECT rows_read() - :before;
ROLLBACK;

SET client_min_messages = warning;
DROP SCHEMA work CASCADE;
