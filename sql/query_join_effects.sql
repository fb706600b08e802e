--
-- A batched index join has the effects of the nested loop and index scan that it replaces.
--
SELECT * FROM method \gset
\pset tuples_only on
\pset format unaligned
\pset fieldsep ' | '
CREATE SCHEMA effects;
SET search_path = effects, public;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET enable_bitmapscan = off;
SET enable_memoize = off;
SET enable_material = off;

-- Which node joins to "inside", "parts" or "saved".
CREATE FUNCTION joiner(query text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN bool_or(node->>'Custom Plan Provider' = 'Batched Index Join')
                THEN 'batched'
                WHEN bool_or(node->>'Node Type' = 'Nested Loop')
                 AND bool_or(node->>'Index Name' ~ '^(inside|parts|saved)' AND node ? 'Index Cond')
                THEN 'looped' END
    FROM plan_nodes(query) node
$$;

-- The value of the last of some commands, or their error.  They are rolled back.
CREATE FUNCTION outcome(commands text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    list text[] := regexp_split_to_array(commands, ';\s+');
    result record;
BEGIN
    FOR i IN 1 .. cardinality(list) - 1 LOOP
        EXECUTE list[i];
    END LOOP;
    EXECUTE list[cardinality(list)] INTO result;
    RAISE EXCEPTION '%', result;
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM;
END
$$;

-- The outcome of commands in which "@" stands for a query.  It is shown once if it is the
-- same with the batched join on and off, and each plan is the expected one.
CREATE FUNCTION effect(query text, commands text DEFAULT '@', expected text DEFAULT 'batched')
RETURNS text LANGUAGE plpgsql SET art_index.enable_batch_join = off AS $$
DECLARE
    looped text := outcome(replace(commands, '@', query));
    batched text;
BEGIN
    IF joiner(query) IS DISTINCT FROM 'looped' THEN
        RETURN 'WRONG PLAN with the join off: ' || plan(query);
    END IF;
    SET LOCAL art_index.enable_batch_join = on;
    batched := outcome(replace(commands, '@', query));
    RETURN CASE WHEN batched <> looped THEN format('DIFFERENT: on %s, off %s', batched, looped)
                WHEN joiner(query) IS DISTINCT FROM expected THEN 'WRONG PLAN: ' || plan(query)
                ELSE looped END;
END
$$;

CREATE TABLE outside WITH (autovacuum_enabled = off) AS
SELECT g AS n, g * 10 AS k, 0 AS zero FROM generate_series(1, 300) g;
CREATE TABLE inside (id int PRIMARY KEY :key, v int) WITH (autovacuum_enabled = off);
INSERT INTO inside SELECT g, g / 10 FROM generate_series(1, 6000) g;
CREATE TABLE parts (id int, v int) PARTITION BY RANGE (id);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (4000);
CREATE TABLE parts_high PARTITION OF parts FOR VALUES FROM (4000) TO (7000);
INSERT INTO parts TABLE inside;
CREATE INDEX ON parts USING :am (id) :options;
CREATE INDEX ON parts USING :am (v) :options;
CREATE MATERIALIZED VIEW saved AS TABLE inside;
CREATE INDEX ON saved USING :am (id) :options;
CREATE TABLE sink (n int);
VACUUM ANALYZE outside, inside, parts, saved;
\set plain 'SELECT n, v FROM outside JOIN inside ON id = k'
\set only 'SELECT n, id FROM outside JOIN inside ON id = k'
\set routed 'SELECT n, v FROM outside JOIN parts ON id = k'
\set unrouted 'SELECT n, id FROM outside JOIN parts ON v = n'

-- A cursor holds its tables and indexes open from its start, probed or not.
SELECT effect(query, format('DECLARE c CURSOR FOR @; %s; SELECT 1', command))
FROM (VALUES
    (:'plain', 'TRUNCATE inside'),
    (:'plain', 'ALTER TABLE inside ALTER v TYPE bigint'),
    (:'plain', 'REINDEX INDEX inside_pkey'),
    (:'routed', 'DROP TABLE parts_low'),
    ('SELECT * FROM (' || :'plain' || ' OFFSET 0) s, sink', 'TRUNCATE inside'),
    (:'routed', 'MOVE 1 c; TRUNCATE parts_high'),
    (:'routed', 'MOVE ALL c; REINDEX INDEX parts_high_id_idx'),
    (:'unrouted', 'DROP INDEX parts_v_idx'),
    (:'plain', 'MOVE 1 c; CLOSE c; TRUNCATE inside')) v (query, command);

-- It holds a partitioned table open only to choose among the partitions.
SELECT effect(query, 'DECLARE c CURSOR FOR @; MOVE 1 c;
                      CREATE TABLE parts_new PARTITION OF parts DEFAULT; FETCH ABSOLUTE 200 c')
FROM unnest(ARRAY[:'routed', :'unrouted']) query;

-- A cached plan locks the indexes too, until the transaction ends.  EXPLAIN does not.
CREATE VIEW held AS
SELECT string_agg(relation::regclass || ' ' || mode, ', ' ORDER BY relation::regclass::text)
FROM pg_locks WHERE pid = pg_backend_pid() AND relation::regclass::text ~ '^parts';
PREPARE batched AS :routed LIMIT 1;
EXECUTE batched;
SET art_index.enable_batch_join = off;
PREPARE looped AS :routed LIMIT 1;
EXECUTE looped;
RESET art_index.enable_batch_join;
BEGIN;
SELECT joiner('EXECUTE batched'), joiner('EXECUTE looped'), * FROM held;
EXECUTE batched;
TABLE held;
COMMIT;
BEGIN;
EXECUTE looped;
TABLE held;
COMMIT;

-- A cached plan is made again when its index, a partition or a function changes.
CREATE FUNCTION wanted(v int) RETURNS boolean LANGUAGE plpgsql IMMUTABLE
AS 'BEGIN RETURN true; END';
CREATE FUNCTION replanned(query text, change text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE 'PREPARE q AS ' || query;
    result := outcome(format('EXECUTE q; %s; EXECUTE q', change));
    DEALLOCATE q;
    RETURN result;
END
$$;
SELECT effect(query, format('SELECT replanned($$@$$, %L)', change)) FROM (VALUES
    ('SELECT count(v) FROM outside JOIN parts ON id = k', 'DROP INDEX parts_id_idx'),
    ('SELECT count(v) FROM outside JOIN parts ON id = k', 'DROP TABLE parts_low'),
    ('SELECT count(*) FROM outside JOIN inside ON id = k AND wanted(v + n)',
     'CREATE OR REPLACE FUNCTION wanted(v int) RETURNS boolean IMMUTABLE RETURN v < 10')
) v (query, change);

-- A materialized view must be populated, even if no row of it is wanted.
SELECT effect('SELECT v FROM outside JOIN saved ON id = k LIMIT 0',
              format('REFRESH MATERIALIZED VIEW saved WITH NO DATA; %s; SELECT 1', command))
FROM unnest(ARRAY['@', 'EXPLAIN @', 'CREATE TABLE made AS @ WITH NO DATA']) command;

-- An index can't be read while it is rebuilt, even by a plan that was made before.
CREATE FUNCTION run_setting() RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    EXECUTE coalesce(nullif(current_setting('effects.query', true), ''), 'SELECT');
END
$$;
CREATE FUNCTION peek(v int) RETURNS int LANGUAGE plpgsql IMMUTABLE
AS 'BEGIN PERFORM effects.run_setting() WHERE v = 600; RETURN v; END';
SELECT effect(:'plain', $$
    ALTER TABLE inside DROP CONSTRAINT inside_pkey;
    CALL run('CREATE UNIQUE INDEX inside_peek ON inside USING :am (id, peek(v)) :options');
    SET LOCAL enable_seqscan = off;
    SELECT replanned('@', 'SET LOCAL effects.query = "EXECUTE q";REINDEX INDEX inside_peek')$$);

-- The user must be allowed to read the columns, and to execute the operator's function.
CREATE ROLE regress_art_effects;
GRANT USAGE ON SCHEMA effects TO regress_art_effects;
GRANT SELECT ON outside, parts TO regress_art_effects;
GRANT SELECT (id) ON inside TO regress_art_effects;
SELECT effect(query, command || '; SET LOCAL ROLE regress_art_effects; @') FROM (VALUES
    (:'plain', ''), (:'only', ''), (:'routed', ''),
    (:'only', 'REVOKE EXECUTE ON FUNCTION int4eq FROM PUBLIC')) v (query, command);

-- A clause guards another as it does in a nested loop, with row security or without.
SELECT effect('SELECT count(*) FROM outside JOIN inside ON id = n
               AND v <> zero AND 1000 / v > 40');
SELECT effect('SELECT count(*) FROM outside JOIN inside ON id = n AND v <> 0',
              'GRANT SELECT ON inside TO regress_art_effects;
               ALTER TABLE inside ENABLE ROW LEVEL SECURITY;
               CREATE POLICY p ON inside USING (1000 / v > 40);
               SET LOCAL ROLE regress_art_effects; @');

-- The join is not used where the outer side may lock or change rows.
CREATE VIEW locking AS SELECT * FROM outside FOR SHARE;
CREATE FUNCTION inlined() RETURNS SETOF outside LANGUAGE sql STABLE
AS 'SELECT * FROM outside FOR UPDATE';
CREATE VIEW locked AS SELECT count(*) FROM outside WHERE xmax <> '0';
CREATE FUNCTION locks(query text, expected text) RETURNS text LANGUAGE sql AS $$
    SELECT effect(query, 'UPDATE outside SET n = n; @; TABLE locked', expected)
$$;
SELECT locks(query, 'looped') FROM unnest(ARRAY[
    'SELECT v FROM (SELECT k FROM outside FOR UPDATE SKIP LOCKED) o JOIN inside ON id = k
     LIMIT 100',
    'WITH j AS MATERIALIZED (SELECT v FROM (SELECT k FROM outside FOR UPDATE) o
                             JOIN inside ON id = k) SELECT * FROM j LIMIT 1',
    'WITH o AS (SELECT k FROM outside FOR KEY SHARE)
     SELECT * FROM (SELECT v FROM o JOIN inside ON id = k OFFSET 0) j LIMIT 100',
    'SELECT v FROM locking JOIN inside ON id = k LIMIT 100',
    'SELECT v FROM inlined() JOIN inside ON id = k LIMIT 100',
    'SELECT v FROM outside o JOIN inside ON id = k
     WHERE (SELECT true FROM outside WHERE ctid = o.ctid FOR UPDATE) LIMIT 100']) query;
SELECT effect('WITH o AS (DELETE FROM outside RETURNING k)
               SELECT v FROM o JOIN inside ON id = k LIMIT 1', expected => 'looped');

-- Here the planner can't see the lock, so the join is used but does not read ahead.
SELECT locks('SELECT v FROM (SELECT k FROM inlined() OFFSET 0) o JOIN inside ON id = k
              LIMIT 100', 'batched');

-- The updates above left dead rows, which would sway the plans below.
VACUUM (FULL, ANALYZE) outside;

-- Row 101 raises an error, which nothing that stops at row 100 may meet.
\set failing 'SELECT n, v FROM outside JOIN inside ON id = k WHERE 1 / (n - 101) IS NOT NULL'
CREATE FUNCTION failing(n int) RETURNS SETOF int LANGUAGE plpgsql STABLE ROWS 1
AS 'BEGIN RETURN NEXT 1 / (n - 101); END';
SELECT effect(replace(query, '#', :'failing')) FROM unnest(ARRAY[
    '# OFFSET 100 LIMIT 1',
    '# OFFSET 99 LIMIT 1',
    'WITH j AS MATERIALIZED (#) SELECT * FROM j OFFSET 99 LIMIT 1',
    'WITH j AS MATERIALIZED (#) SELECT coalesce((SELECT n FROM j OFFSET 99 LIMIT 1),
                                                (SELECT count(*) FROM j))',
    'SELECT EXISTS (# AND v >= 100)',
    'SELECT g = ANY (SELECT v FROM (# AND n > g - 100 OFFSET 0) j)
     FROM generate_series(100, 100) g',
    'SELECT count(*) FROM (SELECT row_number() OVER () AS r FROM (# OFFSET 0) j) w WHERE r < 99',
    'SELECT count(*) FROM generate_series(100, 100) g
     WHERE EXISTS (SELECT FROM (# OFFSET 0) j WHERE v >= g)',
    'SELECT v FROM outside JOIN inside ON id = k + 1 / (n - 101) OFFSET 99 LIMIT 1',
    'SELECT v FROM outside JOIN inside ON id = k
     WHERE n <> 101 OR (SELECT n > 0 FROM outside) OFFSET 99 LIMIT 1',
    'SELECT v FROM outside o, LATERAL (SELECT (SELECT o.k + 0 / (n - 101)) AS key OFFSET 0) l
     JOIN inside ON id = key OFFSET 99 LIMIT 1',
    'SELECT v FROM (SELECT k, failing(n) FROM outside) o JOIN inside ON id = k
     OFFSET 99 LIMIT 1',
    'SELECT v FROM (SELECT k FROM outside, failing(n) OFFSET 0) o JOIN inside ON id = k
     OFFSET 99 LIMIT 1']) query;

-- Nor may a caller that stops, of which the planner knows nothing.
CREATE FUNCTION first_row(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result record;
BEGIN
    FOR result IN EXECUTE query LOOP
        RETURN result;
    END LOOP;
END
$$;
SELECT effect(:'failing', commands) FROM unnest(ARRAY[
    'DECLARE c CURSOR FOR @; MOVE 99 c; FETCH c',
    'DECLARE c CURSOR FOR @; MOVE 100 c; FETCH c',
    'SELECT first_row($$@$$)',
    'DO $$DECLARE r record;BEGIN @ INTO r;END$$; SELECT 1']) commands;

-- Nor a hash join whose table is empty, or a merge join whose other side ends first.  The
-- costs keep "inside" from being read whole.
BEGIN;
CREATE INDEX ON outside (n);
SET LOCAL random_page_cost = 0;
SET LOCAL seq_page_cost = 100;
SET LOCAL cpu_index_tuple_cost = 0.1;
SET LOCAL enable_hashjoin = on;
SELECT plan(query) ~ '^Aggregate, Hash Join, .*Hash, Function Scan', effect(query) FROM format(
    'SELECT count(*) FROM (%s AND n < 120 OFFSET 0) j
     JOIN generate_series(1, 90) g ON g = n AND g < 0',
    :'failing') query;
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_mergejoin = on;
SELECT plan(query) ~ '^Aggregate, Merge Join', effect(query) FROM format(
    'SELECT count(*) FROM (%s AND n < 120 ORDER BY n OFFSET 0) j
     JOIN generate_series(89, 98) g ON g = n',
    :'failing') query;
ROLLBACK;

-- Batches are full where all the rows are needed, and grow where they can do no harm.
CREATE FUNCTION batches(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    tree jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO tree;
    RETURN jsonb_path_query_array(tree, 'strict $.** ? (exists(@."Batches"))."Batches"');
END
$$;
SELECT batches(replace(query, '#', :'plain' || ' WHERE n + 1 IS NOT NULL')) FROM unnest(ARRAY[
    '#',
    '# ORDER BY v + 1 LIMIT 1',
    'SELECT count(*) FROM (# OFFSET 0) j LIMIT 1',
    'WITH j AS MATERIALIZED (#) SELECT * FROM j UNION ALL SELECT * FROM j',
    'SELECT ARRAY(SELECT v FROM (#) j) LIMIT 1',
    'WITH i AS (INSERT INTO sink SELECT v FROM (#) j) SELECT 1',
    '# LIMIT 100',
    :'plain' || ' WHERE n > 0 LIMIT 100',
    'WITH j AS MATERIALIZED (' || :'plain' || ') SELECT * FROM j LIMIT 100',
    'SELECT v FROM (SELECT k FROM outside ORDER BY n + 1) o JOIN inside ON id = k LIMIT 100',
    'SELECT i.v FROM (SELECT k, NULL, v FROM outside JOIN inside ON id = n OFFSET 0) o
     JOIN inside i ON id = k LIMIT 100'
]) query;
BEGIN ISOLATION LEVEL SERIALIZABLE;
SELECT batches(:'plain'), batches(:'plain' || ' LIMIT 100');
COMMIT;

-- Cursors scroll and outlive their transaction.  None is on a row that can be updated.
SELECT effect(:'plain', commands) FROM unnest(ARRAY[
    'DECLARE c SCROLL CURSOR FOR @; MOVE 200 c; FETCH ABSOLUTE 50 c',
    'DECLARE c CURSOR FOR @; MOVE 20 c; UPDATE inside SET v = 0; FETCH c',
    'DECLARE c CURSOR FOR @; MOVE 1 c; DELETE FROM inside WHERE CURRENT OF c; SELECT 1',
    'DECLARE c CURSOR FOR @; MOVE 1 c; DELETE FROM outside WHERE CURRENT OF c; SELECT 1'
]) commands;
BEGIN;
DECLARE kept CURSOR WITH HOLD FOR :plain;
MOVE 20 kept;
COMMIT;
FETCH 2 kept;
CLOSE kept;

-- A rescan forgets the rows that were read ahead with the old parameters.
SELECT effect('SELECT sum((SELECT v FROM outside JOIN inside ON id = k + g WHERE n > g
                           OFFSET 20 LIMIT 1)) FROM generate_series(1, 30) g');
SELECT effect('SELECT sum((SELECT v FROM outside JOIN inside ON id = k WHERE n > g
                           OFFSET 20 LIMIT 1)) FROM generate_series(1, 30) g');

-- The statistics count the searches and rows that were used, not those read ahead.
CREATE FUNCTION counts() RETURNS int8[] LANGUAGE sql AS $$
    SELECT ARRAY[pg_stat_get_xact_numscans(i), pg_stat_get_xact_tuples_returned(i),
                 pg_stat_get_xact_tuples_fetched(i)]
    FROM (SELECT 'inside_pkey'::regclass) v (i)
$$;
CREATE FUNCTION counted(query text) RETURNS int8[] LANGUAGE plpgsql AS $$
DECLARE
    before int8[] := counts();
BEGIN
    EXECUTE query;
    RETURN ARRAY(SELECT b - a FROM unnest(before, counts()) u (a, b));
END
$$;
SELECT effect(query, 'SELECT counted($$@$$)')
FROM unnest(ARRAY[:'plain', :'plain' || ' LIMIT 100']) query;

-- A worker opens and locks the relations for itself, here in a subquery's range table.
ALTER TABLE outside SET (parallel_workers = 2);
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET parallel_leader_participation = off;
SELECT plan(query) ~ 'Gather', effect(query)
FROM format('SELECT (SELECT count(*) FROM sink), s FROM (SELECT sum(v) s FROM (%s) j) t',
            :'routed') query;

RESET ALL;
SET client_min_messages = warning;
DROP SCHEMA effects CASCADE;
DROP ROLE regress_art_effects;
