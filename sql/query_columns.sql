--
-- Several key columns, INCLUDE, and partial and expression indexes.
--
SELECT * FROM method \gset

CREATE TABLE t (a int, b text COLLATE "C", c int8, note text);
INSERT INTO t
SELECT nullif(a, 0), b, nullif(c, 0), 'row ' || copy
FROM generate_series(0, 5) a, unnest('{NULL,"",p,pq,q}'::text[]) b,
     generate_series(0, 5) c, generate_series(1, 2) copy;
VACUUM t;

-- Every mix of these on the three columns, forward and backward.
CREATE VIEW mixes AS
SELECT concat_ws(' AND ', a, b, c) AS condition
FROM unnest(ARRAY[NULL, 'a = 2', 'a > 3', 'a IS NULL', 'a IN (4, 1)']) a,
     unnest(ARRAY[NULL, $$b = 'p'$$, $$b <= 'p'$$, 'b IS NOT NULL', $$b IN ('q', '')$$]) b,
     unnest(ARRAY['c = 3', 'c BETWEEN 2 AND 4', 'c IS NULL', $$c < ANY('{2,3}')$$]) c;
CREATE FUNCTION each_mix(forward text, backward text) RETURNS int8 LANGUAGE sql AS $$
    SELECT sum(compare(query) +
               compare(query || ' ORDER BY ' || forward, 'only') +
               compare(query || ' ORDER BY ' || backward, 'index'))
    FROM mixes, concat('SELECT a, b, c FROM t WHERE ', condition) query
$$;
CREATE INDEX t_abc ON t USING :am (a, b, c) :options;
SELECT each_mix('a, b, c', 'a DESC, b DESC, c DESC');
DROP INDEX t_abc;
CREATE INDEX t_abc ON t USING :am (a NULLS FIRST, b DESC, c DESC NULLS LAST) :options;
SELECT each_mix('a NULLS FIRST, b DESC, c DESC NULLS LAST',
                'a DESC NULLS LAST, b, c NULLS FIRST');
DROP INDEX t_abc;
DROP FUNCTION each_mix;
DROP VIEW mixes;

-- As many columns as PostgreSQL allows.
SELECT string_agg(format('g %% %s AS c%s', i + 1, i), ', ') AS definitions,
       string_agg('c' || i, ', ') AS columns
FROM generate_series(1, 32) i \gset
CREATE TABLE wide AS SELECT :definitions FROM generate_series(1, 500) g;
CREATE INDEX ON wide USING :am (:columns) :options;
SELECT compare('SELECT * FROM wide WHERE c32 = 7 AND c9 < 5 ORDER BY ' || :'columns');
DROP TABLE wide;

-- INCLUDE takes types that no operator class serves, and NULLs.
ALTER TABLE t ADD place point;
UPDATE t SET place = point(a, c);
CREATE INDEX t_include ON t USING :am (a) INCLUDE (note, place, b) :options;
VACUUM t;
SELECT compare('SELECT a, note, place, b FROM t WHERE a >= 4');
SELECT compare($$SELECT place FROM t WHERE a IS NULL AND note = 'row 1'$$);
UPDATE t SET note = 'changed' WHERE a = 4;
SELECT compare($$SELECT note FROM t WHERE a = 4 AND note = 'changed'$$);
DROP INDEX t_include;

-- Rows enter and leave a partial index.
CREATE INDEX t_partial ON t USING :am (c) :options WHERE a > 3;
SELECT compare('SELECT c FROM t WHERE a > 3 AND c = 2');
UPDATE t SET a = 6 - a WHERE a IN (2, 5);
SELECT compare('SELECT c FROM t WHERE a > 3 AND c < 3 ORDER BY c');
SET enable_seqscan = off;
SELECT plan('SELECT c FROM t WHERE a > 2 AND c = 2');
RESET enable_seqscan;
DROP INDEX t_partial;

CREATE INDEX t_expression ON t USING :am ((a * c) DESC, upper(b)) :options;
SELECT compare($$SELECT a * c, upper(b) FROM t WHERE a * c > 8 AND upper(b) = 'PQ'
                 ORDER BY a * c$$, 'index bitmap');
DROP INDEX t_expression;

-- Boolean columns are searched without an operator.
CREATE TABLE flags AS
SELECT g AS id, CASE g % 5 WHEN 0 THEN NULL ELSE g % 5 = 1 END AS flag
FROM generate_series(1, 100) g;
CREATE INDEX ON flags USING :am (flag, id) :options;
SELECT condition,
       compare(format('SELECT id FROM flags WHERE %s ORDER BY id', condition))
FROM unnest('{flag, NOT flag, flag IS TRUE, flag IS FALSE, flag = true}'::text[]) condition;
SELECT compare('SELECT flag, id FROM flags WHERE flag IS NULL');
SELECT compare('SELECT flag, id FROM flags WHERE flag > false ORDER BY flag, id');

-- An index built over HOT chains, and kept up through more of them.
CREATE TABLE hot (k int, v int) WITH (fillfactor = 30);
INSERT INTO hot SELECT g, 0 FROM generate_series(1, 100) g;
UPDATE hot SET k = k + 1000 WHERE k % 2 = 0;
CREATE INDEX CONCURRENTLY ON hot USING :am (k) :options;
UPDATE hot SET v = v + 1;
UPDATE hot SET v = v + 1 WHERE k > 1050;
SELECT compare('SELECT k, v FROM hot WHERE k > 50 ORDER BY k', 'index bitmap');
SELECT compare('SELECT k FROM hot WHERE k = 2');

DROP TABLE t, flags, hot;
