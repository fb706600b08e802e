--
-- Row comparisons.
--
SELECT * FROM method \gset
SET client_min_messages = warning;

CREATE TYPE shade AS ENUM ('dark', 'light');
ALTER TYPE shade ADD VALUE 'grey' BEFORE 'light';
CREATE TABLE t AS
SELECT nullif(a, 4) AS a, nullif(b, 4)::int2 AS b, nullif(c, 3)::text AS c,
       (enum_range(NULL::shade))[c] AS shade
FROM generate_series(1, 4) a, generate_series(1, 4) b, generate_series(1, 3) c, generate_series(1, 2);
VACUUM ANALYZE t;

-- Each operator, with values inside, outside and null, on indexes of each direction.
CREATE FUNCTION each_comparison(columns text, order_by text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    total bigint;
BEGIN
    CALL run(format('CREATE INDEX t_index ON t USING :am (%s) INCLUDE (shade) :options', columns));
    SELECT sum(compare(format('SELECT a, b, c FROM t WHERE %s ORDER BY %s',
                              format(condition, op), order_by)))
    INTO total
    FROM unnest('{<,<=,>=,>}'::text[]) op,
         unnest(ARRAY['(a, b) %s (2, 2)', '(a, b, c) %s (2, 2, ''1'')', '(a, b) %s (0, 9)',
                      '(a, b) %s (2, 100000)', '(a, b, c) %s (2, NULL, ''1'')',
                      '(2, 2, ''2'') %s (a, b, c)', '(a, c) %s (2, ''2'')', '(b, a) %s (2, 2)',
                      'a < 3 AND (b, c) %s (2, ''1'')', 'a IN (1, 3) AND (b, c) %s (2, ''1'')',
                      '(a, b + 0) %s (2, 2)', '(a, b) %s (2, 2) AND c > ''1''',
                      '(a, b) %s (2, 2) AND (a, b, c) < (3, 1, ''2'')',
                      '(a, b) %s (2, 2) AND (a, b) > (1, 1) AND (a, c) < (3, ''2'')',
                      '(a, b) %s ((SELECT 2), (SELECT 3))',
                      '(a, b) %s ((SELECT NULL::int), (SELECT 3))']) condition;
    DROP INDEX t_index;
    RETURN total;
END
$$;
SELECT each_comparison('a, b, c', 'a, b, c'),
       each_comparison('a, b, c', 'a DESC, b DESC, c DESC'),
       each_comparison('a DESC, b, c DESC NULLS LAST', 'a DESC, b, c DESC NULLS LAST'),
       each_comparison('a NULLS FIRST, b DESC, c', 'a DESC NULLS LAST, b, c DESC');

-- A member whose entries are in no order, and parameters that change with each outer row.
CREATE INDEX t_shade ON t USING :am (a, shade, b) :options;
SELECT compare($$SELECT a, shade, b FROM t WHERE (a, shade, b) > (2, 'grey', 2)$$),
       compare($$SELECT a, shade, b FROM t WHERE a = 2 AND (shade, b) <= ('grey', 2)$$);
SELECT compare($$SELECT x, y, (SELECT count(*) FROM t WHERE (a, b) >= (x, y) AND shade IN ('dark', 'grey'))
                 FROM generate_series(0, 4) x, unnest('{1,NULL,3}'::int[]) y$$, 'only bitmap', false);

-- The plan shows the comparison as it was written, and a cached one keeps working.
PREPARE page(int, shade) AS SELECT a, shade FROM t WHERE (a, shade) > ($1, $2);
SET plan_cache_mode = force_generic_plan;
BEGIN;
CALL force_scan('only');
SELECT node->>'Index Cond' FROM plan_nodes($$EXECUTE page(3, 'grey')$$) node;
CREATE TEMP TABLE paged AS EXECUTE page(3, 'grey');
SELECT count(*), min(shade) FROM paged;
SELECT node->>'Index Cond'
FROM plan_nodes($$SELECT FROM generate_series(1, 2) x,
                  LATERAL (SELECT FROM t WHERE (a, shade) > (x, 'grey')) inner_side$$) node
WHERE node ? 'Index Cond';
CALL force_scan('index');
SELECT node->>'Index Cond' FROM plan_nodes('SELECT * FROM t WHERE (a, b) > (2, 2) FOR UPDATE') node
WHERE node ? 'Index Cond';
ROLLBACK;

-- Parallel workers get their scan keys from a plan that is being explained.
BEGIN;
CALL force_scan('only');
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL cpu_tuple_cost = 100;
SET LOCAL parallel_leader_participation = off;
ALTER TABLE t SET (parallel_workers = 2);
CREATE FUNCTION pg_temp.analyzed(query text, OUT tree jsonb) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO tree;
END
$$;
SELECT top->>'Node Type' AS top, (top->'Actual Rows')::int AS rows,
       top->'Plans'->0->>'Index Cond' AS condition
FROM pg_temp.analyzed($$SELECT a FROM t WHERE (a, shade) > (3, 'grey')$$),
     jsonb_extract_path(tree, '0', 'Plan') top;
ROLLBACK;

-- A cursor can change the row that it is on.
BEGIN;
CALL force_scan('index');
DECLARE c CURSOR FOR SELECT a, shade, b FROM t WHERE (a, shade, b) > (3, 'light', 2) FOR UPDATE;
FETCH c;
UPDATE t SET b = 0 WHERE CURRENT OF c;
FETCH ALL c;
ROLLBACK;

DEALLOCATE page;
DROP FUNCTION each_comparison;
DROP TABLE t;
DROP TYPE shade;
