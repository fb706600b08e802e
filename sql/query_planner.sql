--
-- What the planner and the catalogs know of an index.
--
SELECT * FROM method \gset

CREATE COLLATION english (provider = icu, locale = 'en');
CREATE TYPE colour AS ENUM ('red', 'green');

-- A unique index lets a join be removed, whatever the order of its column.
CREATE TABLE t (n int, word text COLLATE english, colour colour, repeated int, part int);
CREATE UNIQUE INDEX ON t USING :am (n) :options;
CREATE UNIQUE INDEX ON t USING :am (word) :options;
CREATE UNIQUE INDEX ON t USING :am (colour) :options;
CREATE INDEX ON t USING :am (repeated) :options;
CREATE UNIQUE INDEX ON t USING :am (part) :options WHERE n > 0;
SELECT col, plan(format('SELECT x.* FROM t x LEFT JOIN t y USING (%I)', col)) = 'Seq Scan'
    AS removed
FROM unnest('{n,word,colour,repeated,part}'::text[]) col;

CREATE INDEX described ON t
USING :am (n DESC, repeated NULLS FIRST, word, (word COLLATE "C"), word text_pattern_ops, colour)
INCLUDE (part) :options;
SELECT property,
       array_agg(pg_index_column_has_property('described', col, property) ORDER BY col)
FROM unnest('{orderable,asc,desc,nulls_first,nulls_last,distance_orderable,returnable,
              search_array,search_nulls}'::text[]) WITH ORDINALITY p (property, n),
     generate_series(1, 7) col
GROUP BY n, property ORDER BY n;
SELECT property, pg_index_has_property('described', property)
FROM unnest('{clusterable,index_scan,bitmap_scan,backward_scan,asc}'::text[]) property;
SELECT property, pg_indexam_has_property(oid, property)
FROM pg_am,
     unnest('{can_order,can_unique,can_multi_col,can_exclude,can_include}'::text[]) property
WHERE amname = :'am';
DROP TABLE t;

-- Indexes on a partitioned table reach old, new and attached partitions.
CREATE TABLE parts (k int, word text COLLATE english) PARTITION BY RANGE (k);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (100);
CREATE INDEX parts_k ON parts USING :am (k) :options;
CREATE INDEX parts_word ON parts USING :am (word) :options;
CREATE TABLE parts_mid PARTITION OF parts FOR VALUES FROM (100) TO (200);
CREATE TABLE parts_high (word text COLLATE english, k int);
ALTER TABLE parts ATTACH PARTITION parts_high FOR VALUES FROM (200) TO (300);
INSERT INTO parts SELECT g % 300, 'w' || g FROM generate_series(1, 900) g;
UPDATE parts SET k = 299 - k WHERE k % 10 = 0;
VACUUM ANALYZE parts;
SELECT compare('SELECT k FROM parts WHERE k BETWEEN 50 AND 250 ORDER BY k DESC');
SELECT compare($$SELECT word FROM parts WHERE word LIKE 'w1%'$$);
SELECT plan('SELECT k FROM parts WHERE k > 150 ORDER BY k LIMIT 3');
SELECT pg_index_column_has_property('parts_k', 1, 'orderable') AS k,
       pg_index_column_has_property('parts_word', 1, 'orderable') AS word;
DROP TABLE parts;

CREATE TABLE t AS SELECT g / 10 AS a, g % 10 AS b FROM generate_series(1, 1000) g;
CREATE INDEX t_ab ON t USING :am (a, b) :options;
VACUUM ANALYZE t;

-- An operator that only btree's family was given must be left to a filter.
BEGIN;
CREATE FUNCTION below(int, text) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT
AS 'BEGIN RETURN $1 < $2::int; END';
CREATE OPERATOR <<< (leftarg = int, rightarg = text, function = below);
ALTER OPERATOR FAMILY integer_ops USING btree ADD OPERATOR 1 <<< (int, text);
SELECT compare($$SELECT * FROM t WHERE a <<< '7' AND b = 1 ORDER BY a$$);
SELECT compare($$SELECT * FROM t WHERE a <<< ANY('{3,7}') AND b = 1$$);
SELECT compare($$SELECT * FROM t WHERE a <<< '7' OR a = 50$$, 'bitmap');
ROLLBACK;

-- Each lookup counts as a scan.
BEGIN;
CALL force_scan('index');
SELECT pg_stat_get_xact_numscans('t_ab'::regclass) AS scans,
       pg_stat_get_xact_tuples_returned('t_ab'::regclass) AS entries \gset
SELECT sum((SELECT count(*) FROM t WHERE a = g)) FROM generate_series(1, 10) g;
SELECT pg_stat_get_xact_numscans('t_ab'::regclass) - :scans AS scans,
       pg_stat_get_xact_tuples_returned('t_ab'::regclass) - :entries AS entries;
COMMIT;

DROP TABLE t;
DROP TYPE colour;
DROP COLLATION english;
