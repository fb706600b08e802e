--
-- Parallel scans.
--
SELECT * FROM method \gset

CREATE TABLE t (a int, b int, note text) WITH (parallel_workers = 2);
INSERT INTO t SELECT g % 100, nullif(g * 7 % 20011, 0), g FROM generate_series(1, 20011) g;
CREATE INDEX t_ab ON t USING :am (a, b) :options;
VACUUM ANALYZE t;
DELETE FROM t WHERE b % 1000 = 0;

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET cpu_tuple_cost = 1;

CREATE VIEW queries AS
SELECT unnest(ARRAY[
    'SELECT a, b FROM t WHERE a >= 10 ORDER BY a, b',
    'SELECT a, b FROM t WHERE a < 50 ORDER BY a DESC, b DESC',
    'SELECT a, b FROM t WHERE a IN (1, 7, 50, 98, 200) ORDER BY a, b',
    'SELECT a, b FROM t WHERE b BETWEEN 5000 AND 9000 ORDER BY a, b',
    'SELECT count(*), sum(b) FROM t WHERE a = 3']) AS query;
BEGIN;
CALL force_scan('index');
SELECT plan(query) FROM queries;
CALL force_scan('only');
SELECT plan(query) FROM queries;
COMMIT;
SELECT compare(query) FROM queries;

-- The workers alone must cover the index too.
SET parallel_leader_participation = off;
SELECT compare(query, 'only') FROM queries;
RESET parallel_leader_participation;

-- A rescan starts the shared position again.
SET enable_material = off;
BEGIN;
CALL force_scan('only');
\set query 'SELECT * FROM (SELECT count(b) FROM t WHERE a > 90) s RIGHT JOIN (VALUES (1), (2), (3)) v ON true'
SELECT plan(:'query');
:query;
COMMIT;
RESET ALL;

-- Without the table's own setting, the size of the scan decides.
ALTER TABLE t RESET (parallel_workers);
SET parallel_setup_cost = 0;
SET min_parallel_index_scan_size = '64kB';
BEGIN;
CALL force_scan('only');
SELECT plan('SELECT count(*) FROM t WHERE a > 5');
SELECT plan('SELECT count(*) FROM t WHERE a = 5');
COMMIT;

DROP VIEW queries;
DROP TABLE t;
