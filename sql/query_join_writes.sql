--
-- The batched join in statements that change or lock rows.
--
SELECT * FROM method \gset
\pset tuples_only on
CREATE SCHEMA writes;
SET search_path = writes, public;

CREATE TABLE t (id int PRIMARY KEY :key, k int, v int);
CREATE INDEX ON t (k) :key;
INSERT INTO t SELECT g, g % 500, 0 FROM generate_series(1, 3000) g;
CREATE TABLE parts (id int PRIMARY KEY :key, v int) PARTITION BY RANGE (id);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (0) TO (900);
CREATE TABLE parts_2 (v int, id int NOT NULL);
ALTER TABLE parts ATTACH PARTITION parts_2 DEFAULT;
INSERT INTO parts SELECT id, v FROM t;
CREATE TABLE changes AS SELECT g * 7 AS id, g % 40 AS k, g AS v FROM generate_series(1, 600) g;
CREATE TABLE log (n serial, id int);
VACUUM ANALYZE t, parts, changes;

-- A row's new version is on its page, so that its ctid is not the one in the index.
DELETE FROM t WHERE id % 10 = 0;
VACUUM t;
UPDATE t SET v = 1 WHERE id % 21 = 0;

-- Run a statement, and undo it.  Returns its rows or its error, and all that it has left.
CREATE FUNCTION outcome(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text := '';
    count int8;
    r record;
BEGIN
    ALTER SEQUENCE log_n_seq RESTART;
    IF statement ~ '^(SELECT|WITH)|RETURNING' THEN
        FOR r IN EXECUTE statement LOOP
            result := result || r::text;
        END LOOP;
    ELSE
        EXECUTE statement;
    END IF;
    GET DIAGNOSTICS count = ROW_COUNT;
    RAISE '%', count || ' ' || md5(concat(result,
        ARRAY(SELECT (t, xmax <> 0) FROM t ORDER BY id), ARRAY(SELECT (p, xmax <> 0) FROM parts p ORDER BY id),
        ARRAY(SELECT c FROM changes c ORDER BY id), ARRAY(SELECT l FROM log l ORDER BY n)));
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM;
END
$$;

-- Raise an error unless a statement does the same with the join as with a nested loop.
CREATE FUNCTION alike(statement text) RETURNS text LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_nestloop = off
SET enable_bitmapscan = off SET art_index.enable_batch_join = on AS $$
DECLARE
    batched bool := plan(statement) ~ 'Custom Scan';
    actual text := outcome(statement);
BEGIN
    SET LOCAL art_index.enable_batch_join = off;
    ASSERT actual = outcome(statement), 'another outcome';
    RETURN CASE WHEN batched THEN 'batched: ' ELSE 'not batched: ' END || regexp_replace(actual, '^\d+ .*', 'done');
END
$$;

SELECT alike(statement), left(statement, 70) FROM unnest(ARRAY[
    'UPDATE t SET v = c.v FROM changes c WHERE t.id = c.id RETURNING t.*, c.*',
    'UPDATE t SET id = t.id + 7000, k = t.k + 1 FROM changes c WHERE t.k = c.k',
    'UPDATE t SET v = c.v FROM (SELECT * FROM changes OFFSET 0) c WHERE t.id = c.id AND t.v = 1',
    'UPDATE t SET v = u.v FROM unnest(''{7,21,21,5000}''::int[], ''{1,2,3,4}''::int[]) u (id, v) WHERE t.id = u.id',
    'UPDATE changes c SET v = p.id FROM parts p WHERE p.id = c.id',
    'UPDATE t SET v = nextval(''log_n_seq'') FROM changes c WHERE t.id = c.id',
    'UPDATE t SET id = 1 FROM changes c WHERE t.id = c.id',
    'DELETE FROM t USING changes c WHERE t.k = c.k RETURNING t.id',
    'DELETE FROM changes c WHERE NOT EXISTS (SELECT FROM t WHERE t.id = c.id)',
    'MERGE INTO t USING changes c ON t.id = c.id WHEN MATCHED AND t.v = 1 THEN DELETE
     WHEN MATCHED THEN UPDATE SET v = c.v WHEN NOT MATCHED THEN INSERT VALUES (c.id, c.k, nextval(''log_n_seq''))',
    'MERGE INTO t USING changes c ON t.id = c.k WHEN MATCHED THEN DELETE',
    'WITH gone AS (DELETE FROM t USING changes c WHERE t.id = c.id RETURNING t.k) SELECT sum(k) FROM gone',
    'INSERT INTO log (id) SELECT t.k FROM changes c JOIN t USING (id)',
    'SELECT t.*, t.ctid, t.tableoid::regclass FROM changes c JOIN t USING (id) FOR UPDATE',
    'SELECT p.*, p.tableoid::regclass FROM changes c JOIN parts p USING (id) LIMIT 200 FOR SHARE OF p',
    'SELECT t.v FROM changes c JOIN t USING (id) LIMIT 3 FOR UPDATE OF t SKIP LOCKED',

    -- Not for a partitioned table that is being changed, nor with side effects below the join.
    'UPDATE parts p SET v = c.v FROM changes c WHERE p.id = c.id',
    'UPDATE parts p SET v = t.k FROM t WHERE t.id = p.v + 1',
    'UPDATE t SET v = 2 FROM changes c WHERE t.id = c.id AND c.v > nextval(''log_n_seq'') / 2',
    'UPDATE t SET v = 2 FROM (SELECT id FROM parts WHERE id < 99 FOR UPDATE) p WHERE t.id = p.id']) statement;

-- EXPLAIN can show an outer side's whole row.
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET enable_nestloop = off;
DO $$
DECLARE
    plan text;
BEGIN
    EXECUTE 'EXPLAIN (VERBOSE, FORMAT JSON) UPDATE t SET v = (c).v FROM (TABLE changes OFFSET 0) c
             WHERE t.id = c.id RETURNING c' INTO plan;
    ASSERT plan ~ 'Batched Index Join';
END
$$;

SET client_min_messages = warning;
DROP SCHEMA writes CASCADE;
