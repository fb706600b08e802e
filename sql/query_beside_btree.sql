--
-- With default settings, an index of ours leads to the plan that a btree would.
--
SELECT * FROM method \gset

-- A new table: a lookup takes the primary key, and not a walk over our small index.
CREATE TABLE builds (id int PRIMARY KEY, project int, a text, b text, c text, d text, e text, f text)
WITH (autovacuum_enabled = off);
CREATE INDEX builds_project ON builds USING :am (project, id) :options;
SELECT plan('SELECT * FROM builds WHERE id = 1');
INSERT INTO builds SELECT i, i FROM generate_series(1, 10) i;
SELECT plan('SELECT * FROM builds WHERE id = 1');

-- Nor does it skip through that index, however few its leading values.
INSERT INTO builds SELECT i, i % 2 FROM generate_series(11, 20000) i;
VACUUM ANALYZE builds;
SELECT plan('SELECT * FROM builds WHERE id = 1');
DROP TABLE builds;

-- Rows that are newer than the statistics are estimated from the index's end.
CREATE FUNCTION estimate(query text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    tree jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO tree;
    RETURN tree->0->'Plan'->'Plan Rows';
END
$$;
CREATE TABLE log (ours int, descending int, btree int, bare int) WITH (autovacuum_enabled = off);
CREATE INDEX ON log USING :am (ours) :options;
CREATE INDEX ON log USING :am (descending DESC) :options;
CREATE INDEX ON log (btree);
INSERT INTO log SELECT i, i, i, i FROM generate_series(1, 20000) i;
ANALYZE log;
INSERT INTO log SELECT i, i, i, i FROM generate_series(20001, 20400) i;
SELECT col, estimate(format('SELECT * FROM log WHERE %I BETWEEN 20001 AND 30000', col))
            = estimate('SELECT * FROM log WHERE btree BETWEEN 20001 AND 30000') AS as_btree
FROM unnest('{ours,descending,bare}'::text[]) col;

-- An index-only scan leaves its visits to the table to the executor, which counts them.
CREATE FUNCTION heap_visits(query text, OUT fetches int, OUT rows int) LANGUAGE plpgsql AS $$
DECLARE
    tree jsonb;
BEGIN
    CALL force_scan('only');
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO tree;
    fetches := (tree->0->'Plan'->'Heap Fetches')::int;
    rows := (tree->0->'Plan'->'Actual Rows')::int;
END
$$;
BEGIN;
DELETE FROM log WHERE bare <= 40;
SELECT * FROM heap_visits('SELECT ours FROM log WHERE ours <= 100');
ROLLBACK;

-- A constant list on a join's inner side, beside keys that change from row to row.
CREATE INDEX ON log USING :am (bare, btree) :options;
DROP INDEX log_btree_idx;
SELECT compare(format('SELECT i, ARRAY(SELECT btree FROM log WHERE %s) FROM generate_series(1, 20) i',
                      format(condition, ARRAY(SELECT generate_series(2, 200, 2)))), 'only', false)
FROM unnest(ARRAY['bare = i AND btree = ANY (%L)', 'bare = ANY (%L) AND btree = i',
                  'bare = ANY (%1$L) AND bare BETWEEN i AND 2 * i AND btree = ANY (%1$L)',
                  'bare > 0 AND bare = ANY (%L::int[] || (i / 7 * 2 + 1)) AND btree < 9']) condition;

DROP FUNCTION estimate, heap_visits;
DROP TABLE log;
