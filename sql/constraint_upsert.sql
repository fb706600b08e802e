--
-- INSERT ... ON CONFLICT, and MERGE.
--
SELECT * FROM method \gset

CREATE TABLE t (id int PRIMARY KEY, k text, n int DEFAULT 0);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
INSERT INTO t VALUES (1, 'a'), (2, 'b');

-- As the arbiter.
INSERT INTO t VALUES (3, 'a'), (4, 'c'), (5, 'c') ON CONFLICT (k) DO NOTHING RETURNING *;
INSERT INTO t VALUES (1, 'x'), (6, 'b'), (7, NULL), (8, NULL) ON CONFLICT DO NOTHING RETURNING *;
INSERT INTO t VALUES (9, 'a', 5), (10, 'b', -5), (11, 'd', 5)
ON CONFLICT (k) DO UPDATE SET n = t.n + excluded.n WHERE excluded.n > 0 RETURNING *;
INSERT INTO t VALUES (12, 'd') ON CONFLICT (k) DO UPDATE SET k = 'e' RETURNING *;
INSERT INTO t VALUES (12, 'z'), (13, 'z') ON CONFLICT (k) DO UPDATE SET n = 1;
INSERT INTO t VALUES (1, 'z') ON CONFLICT (k) DO NOTHING;

-- As a bystander, it still refuses duplicates.
INSERT INTO t VALUES (1, 'f'), (14, 'g') ON CONFLICT (id) DO UPDATE SET k = excluded.k RETURNING *;
INSERT INTO t VALUES (15, 'b') ON CONFLICT ON CONSTRAINT t_pkey DO NOTHING;
INSERT INTO t VALUES (1, 'b') ON CONFLICT (id) DO UPDATE SET k = excluded.k;

-- In WITH, read or not; through a view, a rule, a function and a cached plan.
WITH unread AS (INSERT INTO t VALUES (16, 'b') ON CONFLICT (k) DO UPDATE SET n = 16),
     read AS (INSERT INTO t VALUES (17, 'c') ON CONFLICT (k) DO UPDATE SET n = 17 RETURNING n)
INSERT INTO t SELECT 18, 'e', n FROM read ON CONFLICT (k) DO UPDATE SET n = excluded.n + 1;
CREATE VIEW v AS SELECT k, id FROM t;
INSERT INTO v VALUES ('b', 19) ON CONFLICT (k) DO NOTHING;
CREATE TABLE feed (k text);
CREATE RULE count_it AS ON INSERT TO feed
DO ALSO INSERT INTO t VALUES (20, new.k) ON CONFLICT (k) DO UPDATE SET n = t.n + 100;
INSERT INTO feed VALUES ('f');
CREATE FUNCTION bump(text) RETURNS int LANGUAGE sql
AS 'INSERT INTO t VALUES (21, $1) ON CONFLICT (k) DO UPDATE SET n = t.n + 1 RETURNING n';
SELECT max(bump('g')) FROM generate_series(1, 8);
SELECT plan($$INSERT INTO t VALUES (22, 'b') ON CONFLICT (k) DO NOTHING$$);
SELECT * FROM t ORDER BY id;

MERGE INTO t USING (VALUES (30, 'b'), (31, 'c'), (32, 'h')) s (id, k) ON t.k = s.k
WHEN MATCHED AND t.k = 'b' THEN DELETE
WHEN MATCHED THEN UPDATE SET k = 'i'
WHEN NOT MATCHED THEN INSERT VALUES (s.id, s.k);
MERGE INTO t USING (VALUES (33), (34)) s (id) ON t.id = s.id
WHEN NOT MATCHED THEN INSERT VALUES (s.id, 'j');
SELECT string_agg(k, ' ' ORDER BY k), compare($$SELECT k FROM t WHERE k > ''$$) FROM t;
DROP FUNCTION bump;
DROP VIEW v;
DROP TABLE feed, t;

-- Inference of partial, expression and NULLS NOT DISTINCT indexes.
CREATE TABLE t (a text, b int, live bool DEFAULT true, n int DEFAULT 0);
CREATE UNIQUE INDEX ON t USING :am (lower(a), b DESC) NULLS NOT DISTINCT :options WHERE live;
INSERT INTO t VALUES ('A', 1), ('A', NULL), (NULL, NULL);
INSERT INTO t VALUES ('a', 1, true), ('a', NULL, true), (NULL, NULL, true), ('a', 1, false)
ON CONFLICT (b, lower(a)) WHERE live DO UPDATE SET n = 1 RETURNING *;
DROP TABLE t;

-- Partitions.  One has its columns in another order, and one is partitioned again.
CREATE TABLE parts (id int PRIMARY KEY, k text, n int DEFAULT 0) PARTITION BY RANGE (id);
CREATE TABLE plain PARTITION OF parts FOR VALUES FROM (0) TO (10);
CREATE TABLE shuffled (gone int, n int DEFAULT 0, k text, id int NOT NULL);
ALTER TABLE shuffled DROP gone;
ALTER TABLE parts ATTACH PARTITION shuffled FOR VALUES FROM (10) TO (20);
CREATE TABLE nested PARTITION OF parts DEFAULT PARTITION BY RANGE (id);
CREATE TABLE deep PARTITION OF nested FOR VALUES FROM (20) TO (30);

-- The first of our indexes arrives after this session has seen the table without any.
PREPARE fill AS INSERT INTO parts VALUES (1, 'a'), (11, 'a'), (21, 'a') ON CONFLICT DO NOTHING;
EXECUTE fill;
CREATE UNIQUE INDEX deep_k ON deep USING :am (k) :options;
EXECUTE fill;
CREATE UNIQUE INDEX shuffled_k ON shuffled USING :am (k) :options;

INSERT INTO shuffled (id, k) VALUES (12, 'a') ON CONFLICT (k) DO UPDATE SET n = 1 RETURNING *;
INSERT INTO parts VALUES (2, 'a'), (12, 'a'), (22, 'a'), (13, 'b'), (14, 'b')
ON CONFLICT DO NOTHING RETURNING tableoid::regclass, *;
INSERT INTO parts VALUES (1, 'c', 5), (11, 'c', 5), (13, 'd', 0), (21, 'c', 5), (23, 'd', 5)
ON CONFLICT (id) DO UPDATE SET k = excluded.k || parts.k, n = (SELECT parts.n + excluded.n)
WHERE excluded.n > 0 AND parts.* IS DISTINCT FROM excluded.*
RETURNING tableoid::regclass, *;
INSERT INTO parts VALUES (15, 'b') ON CONFLICT (id) DO NOTHING;
INSERT INTO parts VALUES (99, 'b') ON CONFLICT (id) DO NOTHING;
INSERT INTO nested VALUES (24, 'd') ON CONFLICT DO NOTHING;

-- One routed upsert feeding another, with a third in a trigger.
CREATE FUNCTION echo() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO parts VALUES (21) ON CONFLICT (id) DO UPDATE SET n = parts.n + 100;
    RETURN new;
END
$$;
CREATE TRIGGER echo BEFORE INSERT ON shuffled FOR EACH ROW EXECUTE FUNCTION echo();
WITH first AS (INSERT INTO parts VALUES (23, 'd'), (25, 'e')
               ON CONFLICT (id) DO UPDATE SET n = -1 RETURNING id, k)
INSERT INTO parts SELECT id - 10, k FROM first ON CONFLICT (id) DO UPDATE SET n = -2;
SELECT * FROM parts ORDER BY id;
SELECT plan('INSERT INTO parts VALUES (1) ON CONFLICT DO NOTHING');

DROP TABLE parts;
DROP FUNCTION echo;

-- An upsert reads the catalogs only for the partitions that it reaches.
CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY LIST (id);
DO $$
BEGIN
    FOR i IN 1..50 LOOP
        EXECUTE format('CREATE TABLE part_%s PARTITION OF parts FOR VALUES IN (%1$s)', i);
    END LOOP;
END
$$;
BEGIN;
SELECT pg_stat_get_xact_numscans('pg_index_indrelid_index'::regclass) AS before \gset
INSERT INTO parts VALUES (1) ON CONFLICT DO NOTHING;
SELECT pg_stat_get_xact_numscans('pg_index_indrelid_index'::regclass) - :before < 10 AS few;
COMMIT;
DROP TABLE parts;
