--
-- REINDEX (METHOD ...)
--
SELECT * FROM method \gset
SELECT CASE :'am' WHEN 'art' THEN 'olc_btree' ELSE 'art' END AS other \gset
\pset tuples_only on

CREATE SCHEMA shop;
SET search_path = shop, public;
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE EXTENSION citext SCHEMA shop;
CREATE TABLE t (id int PRIMARY KEY WITH (fillfactor = 80),
                icu text COLLATE "en-x-icu" NOT NULL UNIQUE, late int UNIQUE DEFERRABLE,
                n name, m mood, list int[], long text COLLATE "C",
                parent int REFERENCES t ON DELETE CASCADE, EXCLUDE (n WITH =));
CREATE INDEX t_expression ON t ((id % 7) DESC) INCLUDE (list) WHERE late > 0;
CREATE INDEX t_pattern ON t (icu text_pattern_ops);
CREATE INDEX t_name ON t (n, id);
CREATE INDEX t_enum ON t (m);
CREATE INDEX t_caseless ON t ((long::varchar(5)::citext) COLLATE "en-x-icu");
CREATE INDEX t_list ON t (list);
CREATE INDEX t_long ON t (long);
CREATE INDEX t_gin ON t USING gin (list);
INSERT INTO t SELECT g, chr(65 + g % 2 * 32 + g / 2), g, 'n' || g, 'sad', ARRAY[g],
                     repeat('x', g * 300), nullif(g / 2, 0)
FROM generate_series(1, 40) g;
COMMENT ON INDEX t_name IS 'an index';
COMMENT ON CONSTRAINT t_pkey ON t IS 'a constraint';
ALTER INDEX t_expression ALTER 1 SET STATISTICS 7;
ALTER TABLE t REPLICA IDENTITY USING INDEX t_icu_key, CLUSTER ON t_name;

-- All that a conversion must keep.
CREATE VIEW facts AS
SELECT relname, indisprimary, indisreplident, indisclustered, indimmediate, indisexclusion,
       indisvalid, indisready, indcheckxmin, indclass::text, obj_description(indexrelid),
       ARRAY(SELECT (atttypid, attstattarget)::text FROM pg_attribute
             WHERE attrelid = indexrelid ORDER BY attnum) AS columns,
       ARRAY(SELECT (conname, obj_description(oid))::text FROM pg_constraint
             WHERE conindid = indexrelid ORDER BY 1) AS constraints
FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = 't'::regclass;
CREATE TABLE before AS TABLE facts;
CREATE TABLE definitions AS SELECT indexdef FROM pg_indexes WHERE tablename = 't';

-- Notices name the method that an index stays with, which here is btree.
\set VERBOSITY terse
REINDEX (METHOD :am) TABLE t;
\set VERBOSITY default
SELECT indexes_of('t');
TABLE facts EXCEPT TABLE before;
SELECT compare('SELECT icu FROM t WHERE icu > $$c$$ ORDER BY icu'),
       compare($$SELECT icu FROM t WHERE icu ~<~ 'a'$$),
       compare('SELECT n, id FROM t WHERE n > $$n3$$ AND id > 5 ORDER BY n, id');
UPDATE t SET late = late + 1;
SELECT left(error_of(command), 5) FROM unnest(ARRAY[
    $$INSERT INTO t (id, icu) VALUES (1, '?')$$,
    $$INSERT INTO t (id, icu, n) VALUES (99, '?', 'n1')$$,
    $$INSERT INTO t (id, icu, parent) VALUES (99, '?', 98)$$]) command;

-- Naming an index converts it with a notice, or fails.
REINDEX (METHOD :am) INDEX t_caseless;
SELECT compare($$SELECT m FROM t WHERE m = 'sad'$$);
SELECT error_of('REINDEX (METHOD :am) INDEX ' || name)
FROM unnest(ARRAY['t_list', 't_long', 't_gin', 't', 'nothing', 'pg_class_oid_index']) name;
SELECT error_of(command) FROM unnest(ARRAY[
    'REINDEX (METHOD gin) TABLE t', 'REINDEX (METHOD) TABLE t',
    'REINDEX (METHOD :am, COLOUR) TABLE t', 'REINDEX (METHOD :am) TABLE facts',
    'REINDEX (METHOD :am) SCHEMA shop', 'REINDEX (METHOD :am) TABLE CONCURRENTLY t']) command;

-- Any direction, concurrently or not.
SET client_min_messages = warning;
REINDEX (METHOD :other) SCHEMA CONCURRENTLY shop;
SELECT indexes_of('t');
REINDEX (METHOD btree) SCHEMA shop;
SELECT indexdef FROM pg_indexes WHERE tablename = 't' EXCEPT TABLE definitions;
REINDEX (METHOD :am, CONCURRENTLY) TABLE t;
SELECT indexes_of('t');
REINDEX (METHOD btree, CONCURRENTLY) TABLE t;
RESET client_min_messages;
SELECT count(*) FROM indexes_of('t') i WHERE i ~ 'ours|other';
TABLE facts EXCEPT TABLE before;

-- A rollback brings back the old index, even one that is new itself.
BEGIN;
CREATE TABLE fresh (k int PRIMARY KEY);
INSERT INTO fresh VALUES (1);
SAVEPOINT s;
REINDEX (METHOD :am) TABLE fresh;
SELECT compare('SELECT k FROM fresh WHERE k = 1');
ROLLBACK TO s;
SELECT indexes_of('fresh'), left(error_of('INSERT INTO fresh VALUES (1)'), 5);
ROLLBACK;

-- An index with our own classes keeps their like, and with them its prefix searches.
CREATE TEMPORARY TABLE own (s text COLLATE "en-x-icu", n name, k int);
INSERT INTO own VALUES ('a', 'a', 1), ('B', 'B', 2);
SET client_min_messages = warning;
CREATE INDEX own_s ON own USING :other (s);
CREATE INDEX own_icu ON own USING :other (s text_icu_ops);
CREATE INDEX own_n ON own USING :other (n, k);
REINDEX (METHOD :am) TABLE CONCURRENTLY own;
RESET client_min_messages;
SELECT indexes_of('own');
SELECT compare($$SELECT s FROM own WHERE s LIKE 'a%'$$),
       compare('SELECT s FROM own ORDER BY s', 'index only');
REINDEX (METHOD btree) TABLE own;
SELECT indexes_of('own');
SELECT regexp_replace(indexdef, 'ON \S+', 'ON own') FROM pg_indexes
WHERE tablename = 'own' ORDER BY 1;
SELECT atttypid::regtype FROM pg_attribute WHERE attrelid = 'own_n'::regclass AND attnum = 1;

-- The way back leaves an index whose keys btree could not hold.
CREATE INDEX own_long ON own USING :am (s COLLATE "C") :options;
DROP INDEX own_s, own_icu;
INSERT INTO own SELECT string_agg(md5(g::text), '') FROM generate_series(1, 100) g;
SELECT error_of('REINDEX (METHOD btree) INDEX own_long');
DROP TABLE own;

-- A family of partitions converts as one, or stays as one.
CREATE TABLE p (k int PRIMARY KEY, s text COLLATE "C") PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2, 3) PARTITION BY LIST (k);
CREATE TABLE public.p2a PARTITION OF p2 FOR VALUES IN (2);
CREATE INDEX p_s ON p (s);
CREATE INDEX p1_only ON p1 (k);
CREATE TABLE child (k int REFERENCES p);
INSERT INTO p VALUES (1, 'a'), (2, repeat('x', 9000));
\set VERBOSITY terse
REINDEX (METHOD :am) TABLE CONCURRENTLY p;
\set VERBOSITY default
CREATE TABLE p2b PARTITION OF p2 FOR VALUES IN (3);
SELECT indexes_of('p');
SELECT left(error_of('INSERT INTO child VALUES (3)'), 5);
REINDEX (METHOD btree) SCHEMA shop;
SELECT i FROM indexes_of('p') i WHERE i ~ 'ours';
REINDEX (METHOD btree) INDEX p_pkey;
SELECT i FROM indexes_of('p') i WHERE i ~ 'ours';

-- Each partition has its own transaction, unless there is a block around them.
REINDEX (METHOD :am) INDEX p_pkey;
SELECT count(*), count(DISTINCT xmin::text) FROM pg_class
WHERE relkind = 'i' AND oid IN (SELECT relid FROM pg_partition_tree('p_pkey'));
BEGIN;
REINDEX (METHOD btree) TABLE p;
ROLLBACK;
SELECT count(*) FROM indexes_of('p') i WHERE i ~ 'ours';

-- It needs the privileges of REINDEX, and no more.
CREATE ROLE regress_art_stranger;
CREATE ROLE regress_art_landlord;
CREATE ROLE regress_art_tenant;
CREATE SCHEMA estate AUTHORIZATION regress_art_landlord;
GRANT ALL ON SCHEMA estate TO PUBLIC;
CREATE TABLE estate.flat (k int PRIMARY KEY);
ALTER TABLE estate.flat OWNER TO regress_art_tenant;
SET ROLE regress_art_stranger;
\set VERBOSITY sqlstate
REINDEX (METHOD :am) INDEX estate.flat_pkey;
REINDEX (METHOD :am) TABLE estate.flat;
REINDEX (METHOD :am) SCHEMA estate;
SELECT current_database() AS db \gset
REINDEX (METHOD :am) DATABASE :"db";
\set VERBOSITY default
SET ROLE regress_art_landlord;
REINDEX (METHOD :am) SCHEMA CONCURRENTLY estate;
SELECT current_user;
RESET ROLE;
SELECT indexes_of('estate.flat');
SET ROLE regress_art_tenant;
REINDEX (METHOD btree) TABLE estate.flat;
RESET ROLE;
SELECT indexes_of('estate.flat');

-- An index's expressions run as its owner, even those that are constant.
CREATE FUNCTION estate.checked() RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
    ASSERT current_user = 'regress_art_tenant', 'run as another user';
    RETURN 0;
END
$$;
SET ROLE regress_art_tenant;
CREATE INDEX flat_sum ON estate.flat ((k + estate.checked()));
CREATE MATERIALIZED VIEW estate.plan AS SELECT 1 AS k;
CREATE UNIQUE INDEX ON estate.plan (k) WHERE k > estate.checked();
RESET ROLE;
REINDEX (METHOD :am) SCHEMA estate;
SELECT indexes_of('estate.flat') UNION ALL SELECT indexes_of('estate.plan');

-- The schema's owner needs nothing of the table's, who may not even look into the schema.
REVOKE ALL ON SCHEMA estate FROM PUBLIC;
DROP INDEX estate.flat_sum;
DROP MATERIALIZED VIEW estate.plan;
SET ROLE regress_art_landlord;
REINDEX (METHOD btree) SCHEMA CONCURRENTLY estate;
RESET ROLE;
SELECT indexes_of('estate.flat');

SET client_min_messages = warning;
DROP SCHEMA shop, estate CASCADE;
DROP ROLE regress_art_stranger, regress_art_landlord, regress_art_tenant;
