--
-- Scan keys of every kind, on any columns.
--
CREATE SCHEMA filters;
SET search_path = filters, public;
SELECT * FROM method \gset
SELECT setseed(0.5) \gset ignored_

-- Every bound around a few keys, also inside a long shared prefix
CREATE TABLE sparse AS
SELECT k, repeat('p', 20) || lpad(k::text, 4, '0') || repeat('s', 20) AS s
FROM unnest('{10,20,700,710}'::int[]) k;
CREATE INDEX ON sparse USING :am (k) :options;
CREATE INDEX ON sparse USING :am (s) :options;
SELECT col, compare(format(
    'SELECT i, ARRAY(SELECT %1$s FROM sparse WHERE %1$s >= %2$s ORDER BY %1$s) AS up,
               ARRAY(SELECT %1$s FROM sparse WHERE %1$s < %2$s ORDER BY %1$s DESC) AS down
     FROM generate_series(-1, 1000) i', col, bound), 'only')
FROM (VALUES ('k', 'i'), ('s', $$repeat('p', 20) || lpad(i::text, 4, '0')$$)) v (col, bound);

CREATE TABLE t AS
SELECT a, b, c
FROM unnest('{1,2,3,4,6,8,9,NULL}'::int[]) a,
     unnest('{"",1,11,2,4,7,NULL}'::text[]) b,
     unnest('{1,2.0,2.00,5,7,NULL}'::numeric[]) c;
CREATE INDEX t_index ON t USING :am (a, b, c) :options;

-- Contradictory and odd keys
SELECT condition, compare('SELECT * FROM t WHERE ' || condition)
FROM unnest(ARRAY[
    'a IS NULL AND a > 7', 'a IS NULL AND a IS NOT NULL', 'a > 9 AND a < 3', 'a > 3 AND a <= 3',
    'a >= 3 AND a <= 3', 'a = (SELECT NULL::int)', 'a < (SELECT NULL::int)', 'a = 5000000000',
    'a < 5000000000', $$a = ANY ('{}')$$, $$a > ANY ('{}')$$, $$a = ANY ('{NULL}')$$,
    'a = ANY ((SELECT NULL::int[])::int[])', $$a = ANY ('{4,NULL,4,1}')$$, $$a = ANY ('{{9,2},{2,5}}')$$,
    $$a = ANY ('{5000000000,4294967297,2}'::int8[])$$, $$a < ANY ('{2,NULL,4}')$$,
    $$a >= ANY ('{9,8}')$$, 'a IN (1, 2, 3) AND a IN (3, 4, 2)', 'a IN (1, 2) AND a IN (3, 4)',
    'a IN (1, 4, 9) AND a > 1 AND a < 9', 'a IN (1, 9) AND a > 1 AND a < 9',
    'a IN (1, 2) AND a IS NULL', 'a IS NULL AND b IS NULL AND c IS NULL',
    $$b = ANY ('{"",11}'::varchar[])$$, 'c IN (2, 2.000)', 'c > 5 AND c < 2']) condition;

-- A generic plan sets one filter again and again, with keys that come and go.
PREPARE search (int8, text[]) AS SELECT count(*) FROM t WHERE a = $1 AND b = ANY ($2);
BEGIN;
SET LOCAL plan_cache_mode = force_generic_plan;
CALL force_scan('only');
SELECT plan($$EXECUTE search(1, '{1}')$$);
EXECUTE search(1, '{1,2}');
EXECUTE search(NULL, '{1,2}');
EXECUTE search(1, NULL);
EXECUTE search(4294967297, '{1}');
COMMIT;
SELECT compare($$SELECT v, (SELECT count(*) FROM t WHERE a = v AND b = v::text)
                 FROM unnest('{1,NULL,2,4294967297,4,NULL,5}'::int8[]) v$$);

-- Random mixes, under each kind of direction
CREATE FUNCTION any_of(VARIADIC choices text[]) RETURNS text LANGUAGE sql
    RETURN choices[1 + floor(random() * cardinality(choices))];
CREATE FUNCTION any_condition() RETURNS text LANGUAGE sql
    RETURN format(any_of('%s %s %L', '%s %s %L', '%s %s ANY (''{%s,%s}'')', '%1$s = %3$L',
                         '%1$s IN (%3$L, %4$L, %5$L)', '%1$s IN (%3$L, %4$L, %5$L)',
                         any_of('%s IS NULL', '%s IS NOT NULL')),
                  any_of('a', 'b', 'c'), any_of('<', '<=', '>=', '>'),
                  floor(random() * 9), floor(random() * 9), floor(random() * 9));

-- Before 17 the planner sorts for itself after an array on a later column.
CREATE FUNCTION check_mixes(columns text, reversed text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    condition text;
    matched int := 0;
BEGIN
    DROP INDEX t_index;
    CALL run(format('CREATE INDEX t_index ON t USING :am (%s) :options', columns));
    FOR i IN 1 .. 100 LOOP
        SELECT string_agg(any_condition(), ' AND ') INTO condition FROM generate_series(0, i % 4);
        -- The planner would see through two equalities, and plan no scan.
        CONTINUE WHEN condition ~ '([abc]) = .*\1 = ';
        matched := matched + sign(compare(
            format('SELECT * FROM t WHERE %s ORDER BY %s', condition, any_of(columns, reversed)),
            any_of('index', 'only', 'bitmap'), native => condition !~ '[bc] (IN|\S+ ANY)'));
    END LOOP;
    RETURN matched BETWEEN 40 AND 99;
END
$$;
SELECT check_mixes('a, b, c', 'a DESC, b DESC, c DESC');
SELECT check_mixes('a DESC, b NULLS FIRST, c DESC NULLS LAST', 'a, b DESC NULLS LAST, c NULLS FIRST');
SELECT check_mixes('a NULLS FIRST, b DESC, c', 'a DESC NULLS LAST, b, c DESC');

-- Arrays too many to multiply out
SELECT compare($$SELECT * FROM t WHERE a = ANY (ARRAY(SELECT generate_series(2, 2000, 2)))
                   AND b = ANY (ARRAY(SELECT generate_series(2, 2000, 5)::text))
                   AND c = ANY (ARRAY(SELECT generate_series(2.0, 1000, 3)))$$);

-- A cursor goes backward through arrays on later columns, whatever the planner thinks.
CREATE FUNCTION check_backward(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    scan refcursor;
    found_row record;
    forward text[];
    backward text[];
BEGIN
    CALL force_scan('only');
    ASSERT plan(query) = 'Index Only Scan t_index [cond]', plan(query);
    OPEN scan SCROLL FOR EXECUTE query;
    LOOP
        FETCH scan INTO found_row;
        EXIT WHEN NOT FOUND;
        forward := forward || found_row::text;
    END LOOP;
    LOOP
        FETCH PRIOR FROM scan INTO found_row;
        EXIT WHEN NOT FOUND;
        backward := found_row::text || backward;
    END LOOP;
    CLOSE scan;
    ASSERT forward = backward;
    RETURN compare(query);
END
$$;
SELECT check_backward($$SELECT * FROM t WHERE b IN ('', '2', '7') AND c IN (1, 5, 8)$$);

-- Long arrays, toasted, whose values are spread, clumped, repeated or alike at first
CREATE TABLE many AS
SELECT k, lpad(k::text, 30, 'x') || k % 7 AS s
FROM (SELECT CASE i % 3 WHEN 0 THEN hashint8(i)::int8 * 4000000000 WHEN 1 THEN i ELSE -i / 9 END
      FROM generate_series(1, 6000::int8) i) v (k);
CREATE INDEX ON many USING :am (k) :options;
CREATE INDEX ON many USING :am (s DESC) :options;
CREATE TABLE lists AS
SELECT n, array_agg(k) AS ks, array_agg(s) AS ss
FROM unnest('{2,13,100,3000}'::int[]) n, LATERAL (SELECT * FROM many ORDER BY random() LIMIT n) m
GROUP BY n;
SELECT compare($$SELECT n, ARRAY(SELECT k FROM many WHERE k = ANY (ks) ORDER BY k) FROM lists$$, 'only'),
       compare($$SELECT n, ARRAY(SELECT s FROM many WHERE s = ANY (ss) ORDER BY s) FROM lists$$, 'only');

-- Inequalities that the bytes can't decide are right if the planner sends them.
CREATE TYPE size AS ENUM ('m', 'xl');
ALTER TYPE size ADD VALUE 's' BEFORE 'm';
ALTER TYPE size ADD VALUE 'l' AFTER 'm';
CREATE TABLE unordered AS
SELECT e, n::name COLLATE "en-x-icu" AS n
FROM unnest(enum_range(NULL::size) || NULL::size) e, unnest('{a,B,c,é,F,NULL}'::text[]) n;
CREATE INDEX ON unordered USING :am (e, n DESC) :options;
SELECT condition, compare('SELECT * FROM unordered WHERE ' || condition || ' ORDER BY e, n', 'only', false)
FROM unnest(ARRAY[$$e < 'l'$$, $$e >= ANY ('{xl,m}') AND n < text 'c'$$, $$e = 's' AND n > text 'b'$$,
                  $$e IN ('s', 'xl') AND e > 'm' AND n = text 'é'$$]) condition;

SET client_min_messages = warning;
DROP SCHEMA filters CASCADE;
