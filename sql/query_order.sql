--
-- What relies on the order of a scan: min and max, cursors, merge joins and CLUSTER.
--
SELECT * FROM method \gset

CREATE TABLE t (k int, id int);
INSERT INTO t SELECT nullif(g * 37 % 500, 499), g FROM generate_series(1, 3000) g;
CREATE INDEX t_k ON t USING :am (k, id) :options;
VACUUM ANALYZE t;

SELECT plan('SELECT min(k), max(k) FROM t');
SELECT min(k), max(k) FROM t;
SELECT min(id), max(id) FROM t WHERE k = 37;
SELECT compare('SELECT k FROM t WHERE k IN (3, 9, 27) ORDER BY k DESC');
SELECT compare('SELECT DISTINCT k FROM t ORDER BY k DESC', 'index only');
SELECT compare('SELECT k, id FROM t ORDER BY k DESC, id DESC OFFSET 700 LIMIT 9', 'index only');

-- A scroll cursor run off both ends and back.
BEGIN;
CALL force_scan('only');
DECLARE c SCROLL CURSOR FOR SELECT k, id FROM t WHERE k IN (3, 9) AND id < 1000 ORDER BY k, id;
FETCH BACKWARD 1 FROM c;
FETCH 9 FROM c;
FETCH 1 FROM c;
FETCH BACKWARD 9 FROM c;
FETCH 2 FROM c;
FETCH BACKWARD 1 FROM c;
FETCH LAST FROM c;
COMMIT;

-- Wander over a result, turning within and between batches.  Returns the rows fetched.
CREATE FUNCTION wander(query text, kind text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    ids int[];
    c refcursor;
    id int;
    at int := 0;
    step int;
    fetched int := 0;
BEGIN
    CALL force_scan('seq');
    EXECUTE format('SELECT ARRAY(%s)', query) INTO ids;
    CALL force_scan(kind);
    ASSERT plan_fault(query, kind, true) IS NULL, plan(query);
    OPEN c SCROLL FOR EXECUTE query;
    FOR turn IN 1..120 LOOP
        step := CASE turn % 2 WHEN 1 THEN 1 ELSE -1 END;
        FOR i IN 1..(turn * turn * 31 % 67 + (turn % 23 = 0)::int * 900) LOOP
            IF step = 1 THEN FETCH NEXT FROM c INTO id; ELSE FETCH PRIOR FROM c INTO id; END IF;
            at := greatest(0, least(at + step, cardinality(ids) + 1));
            ASSERT id IS NOT DISTINCT FROM ids[at], format('turn %s, row %s', turn, at);
            fetched := fetched + FOUND::int;
        END LOOP;
    END LOOP;
    CLOSE c;
    RETURN fetched;
END
$$;
SELECT query, wander(query, 'index') AS index, wander(query, 'only') AS only
FROM unnest(ARRAY[
    'SELECT id FROM t ORDER BY k, id',
    'SELECT id FROM t WHERE k = 7 ORDER BY id',
    'SELECT id FROM t WHERE k = 37 AND id = 1 ORDER BY id',
    'SELECT id FROM t WHERE k > 400 ORDER BY k DESC, id DESC',
    'SELECT id FROM t WHERE k IN (1, 2, 90, 600, 400) ORDER BY k, id',
    'SELECT id FROM t WHERE id BETWEEN 99 AND 400 ORDER BY k, id']) query;
DROP FUNCTION wander;

-- Merge joins return to a mark for each duplicate on the outer side.  Some runs of
-- duplicates are longer than a batch, and some rows are dead.
CREATE TABLE runs (k int, id serial);
INSERT INTO runs (k)
SELECT k FROM (VALUES (1, 1), (2, 2), (3, 1500), (5, 17), (9, 130), (498, 3)) v (k, n),
              generate_series(1, n);
CREATE INDEX runs_k ON runs USING :am (k) INCLUDE (id) :options;
VACUUM ANALYZE runs;
DELETE FROM runs WHERE id % 7 = 0;
SET enable_hashjoin = off;
SET enable_nestloop = off;
SET enable_material = off;
SET art_index.enable_batch_join = off;
CREATE VIEW joins AS
SELECT unnest(ARRAY[
    'SELECT t.id, r.id FROM t LEFT JOIN runs r USING (k)',
    'SELECT t.id, r.id FROM runs r LEFT JOIN t USING (k)',
    'SELECT t.k FROM t JOIN runs r USING (k) ORDER BY t.k DESC',
    'SELECT t.id, r.id FROM t LEFT JOIN runs r ON t.k = r.k AND r.k IN (2, 3, 9)',
    'SELECT t.id, r.id FROM runs r LEFT JOIN t ON t.k = r.k AND t.id > 1000']) AS query;
SELECT compare(query, 'index only') FROM joins;
BEGIN;
CALL force_scan('only');
SELECT DISTINCT regexp_replace(plan(query), ' (Backward )?\w+_k( \[cond\])?', '', 'g')
FROM joins;
COMMIT;
RESET ALL;
DROP VIEW joins;

-- CLUSTER leaves the rows in index order, and keeps those that are only recently dead.
BEGIN;
UPDATE t SET k = -k WHERE id % 10 = 0;
CLUSTER t USING t_k;
COMMIT;
SELECT ARRAY(SELECT id FROM t ORDER BY ctid) = ARRAY(SELECT id FROM t ORDER BY k + 0, id)
    AS clustered, count(*) FROM t;
SELECT compare('SELECT k, id FROM t WHERE k < 5 ORDER BY k, id');

DROP TABLE t, runs;
