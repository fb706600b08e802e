--
-- art_index.replace_btree
--
SELECT * FROM method \gset
\pset tuples_only on
SET art_index.replace_btree = hash;
SET art_index.replace_btree = :am;

-- Only what loses nothing is replaced, and silently.
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE EXTENSION citext;
CREATE TABLE t (id bigserial PRIMARY KEY, icu text COLLATE "en-x-icu" UNIQUE,
                m mood UNIQUE, j jsonb UNIQUE, out int UNIQUE WITH (method = btree),
                long text COLLATE "C", k int);
INSERT INTO t (icu, long) VALUES ('a', repeat('x', 9000)), ('B', 'x');
CREATE INDEX t_long ON t (long);
CREATE INDEX CONCURRENTLY t_long_too ON t (long);
CREATE INDEX t_short ON t (long) WHERE id > 1;
CREATE INDEX CONCURRENTLY t_k ON t USING btree (k) WITH (fillfactor = 50);
CREATE INDEX t_out ON t (k) WITH (method = btree);
CREATE INDEX t_hash ON t USING hash (k);
ALTER TABLE t ADD UNIQUE (k, id);
SELECT indexes_of('t');
SELECT compare('SELECT icu FROM t ORDER BY icu', 'index only');
SELECT amname FROM pg_index, pg_class c, pg_am a
WHERE indrelid = (SELECT reltoastrelid FROM pg_class WHERE oid = 't'::regclass)
  AND c.oid = indexrelid AND a.oid = relam;

-- An index that is only being rebuilt keeps its method.
ALTER TABLE t ALTER out TYPE int8, ALTER k TYPE int;
REINDEX INDEX CONCURRENTLY t_out;
SELECT i FROM indexes_of('t') i WHERE i ~ 'out|t_k';

-- Unless it would lose its order, which the application has always had.
ALTER TABLE t ALTER k TYPE citext COLLATE "en-x-icu" USING NULL;
SELECT i FROM indexes_of('t') i WHERE i ~ 't_k';

-- pg_repack gives its twin's file to the original, so the twin must have the same method.
SELECT 'index_' || 't_out'::regclass::oid AS twin \gset
CREATE INDEX :twin ON t USING btree (id);
SELECT i ~ ' btree' FROM indexes_of('t') i WHERE i ~ :'twin';

-- A partition follows its parent, whatever the setting is by then.
CREATE TABLE p (k int PRIMARY KEY, j int, UNIQUE (k, j) WITH (method = btree))
    PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1) PARTITION BY LIST (k);
CREATE TABLE p1a PARTITION OF p1 DEFAULT;
CREATE INDEX p_j ON p (j);
RESET art_index.replace_btree;
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
SELECT indexes_of('p');

-- A concurrent refresh goes on working.
SET art_index.replace_btree = :am;
CREATE MATERIALIZED VIEW v AS SELECT id FROM t;
CREATE UNIQUE INDEX ON v (id);
REFRESH MATERIALIZED VIEW CONCURRENTLY v;

-- PostgreSQL also takes an index whose predicate is always true.
CREATE MATERIALIZED VIEW w AS SELECT id FROM t;
CREATE UNIQUE INDEX ON w (id) WHERE 1 = 1;
REFRESH MATERIALIZED VIEW CONCURRENTLY w;
SET client_min_messages = warning;
REINDEX (METHOD :am) TABLE w;
RESET client_min_messages;
REFRESH MATERIALIZED VIEW CONCURRENTLY w;

DROP MATERIALIZED VIEW v, w;
DROP TABLE t, p;
DROP TYPE mood;
DROP EXTENSION citext;
