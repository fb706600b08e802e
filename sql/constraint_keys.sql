--
-- Primary keys and unique constraints, and foreign keys that point at them.
--
SELECT * FROM method \gset
\pset tuples_only on

CREATE TABLE users (id int PRIMARY KEY :key, email text COLLATE "C" UNIQUE :key,
                    age int UNIQUE WITH (method = btree), nick name UNIQUE :key);
INSERT INTO users SELECT g, 'u' || g, g, 'n' || g FROM generate_series(1, 100) g;
SELECT indexes_of('users');
INSERT INTO users VALUES (1);
INSERT INTO users VALUES (101, 'u1');
SELECT compare('SELECT id FROM users WHERE id > 90::int8 ORDER BY id DESC'),
       compare($$SELECT email FROM users WHERE email LIKE 'u1%' ORDER BY email$$),
       compare($$SELECT nick FROM users WHERE nick >= 'n9'::text ORDER BY nick$$);

-- Every way to name an arbiter.
INSERT INTO users VALUES (1) ON CONFLICT DO NOTHING RETURNING id;
INSERT INTO users VALUES (1) ON CONFLICT (id) DO UPDATE SET age = -1 RETURNING age;
INSERT INTO users VALUES (1) ON CONFLICT (id int4_ops) DO UPDATE SET age = -2 RETURNING age;
INSERT INTO users VALUES (0, 'u1') ON CONFLICT ON CONSTRAINT users_email_key
    DO UPDATE SET age = -3 RETURNING id;

-- The option is checked, and nobody can change it.
SELECT error_of('CREATE TABLE bad (k int PRIMARY KEY WITH (method = hash))');
SELECT error_of('CREATE TABLE bad (k int PRIMARY KEY WITH (method = art, method = art))');
SELECT error_of('CREATE TABLE bad (k int PRIMARY KEY WITH (method = art, sync = no))');
SELECT error_of('CREATE TABLE bad (k int UNIQUE WITH (method = olc_btree, sync = olc))');
SELECT error_of('CREATE TABLE bad (k int[] PRIMARY KEY :key)');
SELECT error_of('CREATE INDEX ON users USING :am (id) WITH (method = btree)');
SELECT error_of('CREATE INDEX ON users USING hash (id) :key');
SELECT error_of('ALTER INDEX users_pkey RESET (method)');
SELECT error_of(format('ALTER INDEX users_pkey SET (method = %s)',
                       CASE :'am' WHEN 'art' THEN 'olc_btree' ELSE 'art' END));
ALTER INDEX users_pkey SET (fillfactor = 70);
CREATE INDEX users_own ON users USING :am (id) :options;
SELECT error_of('ALTER INDEX users_own SET (method = :am)');
DROP INDEX users_own;

-- One statement may ask for several methods.
CREATE TABLE t (a int, b int, c int);
ALTER TABLE t ADD UNIQUE (a), ADD UNIQUE NULLS NOT DISTINCT (b) INCLUDE (a) :key,
    ADD d int PRIMARY KEY :key, ADD UNIQUE (c) :key DEFERRABLE;
SELECT indexes_of('t');
INSERT INTO t VALUES (1, NULL, 1, 1), (2, 2, 2, 2);
INSERT INTO t VALUES (3, NULL, 3, 3);

-- A deferrable constraint is checked when the statement ends, or the transaction.
UPDATE t SET c = c + 1;
UPDATE t SET c = 5;
BEGIN;
SET CONSTRAINTS t_c_key DEFERRED;
UPDATE t SET c = 5;
UPDATE t SET c = 6 WHERE d = 2;
COMMIT;
BEGIN;
SET CONSTRAINTS t_c_key DEFERRED;
INSERT INTO t VALUES (4, 4, 5, 4);
COMMIT;
SELECT count(*) FROM indexes_of('t');
DROP TABLE t;

-- Each referential action, with each kind of unique index as the target.
CREATE FUNCTION try_actions(target text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    CREATE TABLE parent (k int8 NOT NULL);
    CALL run(target);
    CREATE TABLE child (
        a int REFERENCES parent (k) ON UPDATE CASCADE ON DELETE CASCADE,
        b int8 REFERENCES parent (k) ON DELETE SET NULL,
        c int8 DEFAULT 9 REFERENCES parent (k) ON DELETE SET DEFAULT,
        d int8);
    INSERT INTO parent SELECT generate_series(1, 9);
    INSERT INTO child VALUES (1, 2, 3, 4), (5, 6, 6, 4);
    ALTER TABLE child ADD FOREIGN KEY (d) REFERENCES parent (k) ON DELETE RESTRICT,
        ADD e int8 REFERENCES parent (k);
    UPDATE parent SET k = 10 WHERE k = 1;
    DELETE FROM parent WHERE k IN (2, 3, 5);

    -- These make the foreign keys anew, and the last the index too.
    ALTER TABLE child ALTER a TYPE int8;
    ALTER TABLE parent ALTER k TYPE int8;
    ALTER TABLE parent ALTER k TYPE numeric;
    result := concat_ws(' | ', (SELECT string_agg(child::text, ' ') FROM child),
        left(error_of('DELETE FROM parent WHERE k = 4'), 2),
        left(error_of('INSERT INTO child (a) VALUES (99)'), 5),
        (SELECT string_agg(i, ', ') FROM indexes_of('parent') i));
    DROP TABLE child, parent;
    RETURN result;
END
$$;
SELECT try_actions(target) FROM unnest(ARRAY[
    'ALTER TABLE parent ADD PRIMARY KEY (k)',
    'ALTER TABLE parent ADD PRIMARY KEY (k) :key',
    'CREATE UNIQUE INDEX ON parent (k) :key',
    'CREATE UNIQUE INDEX ON parent USING :am (k) :options',
    'CREATE UNIQUE INDEX ON parent USING :am (k) :options;
     ALTER TABLE parent ADD PRIMARY KEY (k)']) target;
DROP FUNCTION try_actions;

-- A target keeps a class that it named, and may be in the referencing table.
CREATE TABLE tree (name text COLLATE "en-x-icu", parent varchar(9));
CREATE UNIQUE INDEX tree_name ON tree USING :am (name text_icu_ops) :options;
INSERT INTO tree VALUES ('a', NULL), ('B', 'a');
ALTER TABLE tree ADD FOREIGN KEY (parent) REFERENCES tree (name),
    ADD filler float8 DEFAULT random();
ALTER TABLE tree ALTER parent TYPE text COLLATE "en-x-icu";
ALTER TABLE tree ALTER name TYPE varchar(20) COLLATE "en-x-icu";
SELECT pg_get_indexdef('tree_name'::regclass) ~ 'text_icu_ops', indexes_of('tree');
INSERT INTO tree VALUES ('c', 'b');
SELECT compare('SELECT name FROM tree ORDER BY name', 'index only');
DROP TABLE tree;

-- USING INDEX keeps the file, unless btree's classes would give the keys other bytes.
CREATE TABLE t (k int, icu text COLLATE "en-x-icu", n name, d int);
INSERT INTO t VALUES (1, 'a', 'a', 1), (2, 'B', 'B', 2);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
CREATE UNIQUE INDEX t_icu ON t USING :am (icu) :options;
CREATE UNIQUE INDEX t_n ON t USING :am (n, k) :options;
CREATE UNIQUE INDEX t_d ON t (d) :key;
CREATE UNIQUE INDEX t_desc ON t USING :am (k DESC) :options;
CREATE TEMPORARY TABLE files AS SELECT relfilenode FROM pg_class;
BEGIN;
ALTER TABLE t ADD PRIMARY KEY USING INDEX t_k, ADD UNIQUE USING INDEX t_icu;
ROLLBACK;
SELECT indexes_of('t');
ALTER TABLE t ADD PRIMARY KEY USING INDEX t_k, ADD UNIQUE USING INDEX t_icu,
    ADD UNIQUE USING INDEX t_n, ADD CONSTRAINT t_late UNIQUE USING INDEX t_d DEFERRABLE;
ALTER TABLE t ADD UNIQUE USING INDEX t_desc;
SELECT indexes_of('t');
SELECT relname, relfilenode IN (TABLE files) AS kept
FROM pg_class WHERE relname ~ '^t_' ORDER BY 1;
UPDATE t SET d = d + 1;
SELECT compare('SELECT icu FROM t ORDER BY icu', 'index only'),
       compare('SELECT n, k FROM t ORDER BY n, k', 'index only');
DROP TABLE t, files;

-- The method survives whatever rebuilds or copies an index.
CREATE TABLE t (k int PRIMARY KEY :key, v varchar(5) COLLATE "C" UNIQUE :key, w int);
CREATE INDEX t_v ON t (v varchar_pattern_ops, w) :key;
ALTER TABLE t ADD EXCLUDE (w WITH =) :key;
INSERT INTO t VALUES (1, 'a', 1), (2, 'b', 2);
CREATE TEMPORARY TABLE files AS SELECT relfilenode FROM pg_class;
CREATE TEMPORARY TABLE definitions AS SELECT indexdef FROM pg_indexes WHERE tablename = 't';
ALTER TABLE t ALTER v TYPE varchar(9) COLLATE "C";
SELECT bool_and(relfilenode IN (TABLE files)) AS kept FROM pg_class WHERE relname ~ '^t_';
ALTER TABLE t ALTER k TYPE int8, ALTER w TYPE int8;
CLUSTER t USING t_pkey;
VACUUM FULL t;
REINDEX TABLE t;
REINDEX INDEX CONCURRENTLY t_pkey;
SELECT indexdef FROM pg_indexes WHERE tablename = 't' EXCEPT TABLE definitions;
SELECT indexes_of('t');
SELECT compare($$SELECT v, w FROM t WHERE v ~>=~ 'b'$$);
CREATE TABLE alike (LIKE t INCLUDING ALL);
SELECT indexes_of('alike');

-- A failure, or a rollback, leaves no disguise behind.
BEGIN;
CREATE TABLE fresh (k int PRIMARY KEY :key, v text);
INSERT INTO fresh VALUES (1, 'x');
SELECT error_of('ALTER TABLE fresh ALTER v TYPE int USING v::int');
SAVEPOINT s;
ALTER TABLE fresh ALTER k TYPE int8;
ROLLBACK TO s;
SELECT compare('SELECT k FROM fresh WHERE k = 1'), indexes_of('fresh');
ROLLBACK;

-- An event trigger can use a table whose indexes are in disguise.
CREATE FUNCTION peek() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    CALL force_scan('index');
    RAISE NOTICE '%: %', plan('SELECT v FROM t WHERE k = 2'), (SELECT v FROM t WHERE k = 2);
END
$$;
CREATE EVENT TRIGGER peek_before ON ddl_command_start EXECUTE FUNCTION peek();
CREATE EVENT TRIGGER peek_after ON ddl_command_end EXECUTE FUNCTION peek();
ALTER TABLE t ALTER v TYPE text COLLATE "C";
DROP EVENT TRIGGER peek_before, peek_after;
DROP FUNCTION peek;

-- Nor does a parallel worker, or a command within the trigger, take one for a btree.
CREATE TABLE big (k int PRIMARY KEY :key, v varchar(5));
INSERT INTO big SELECT generate_series(1, 100);
CREATE FUNCTION peek() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    CALL force_scan('index');
    PERFORM set_config(name, 'on', true) FROM pg_settings
    WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
    PERFORM FROM big WHERE k = 2;
    IF tg_event = 'ddl_command_end' THEN
        CLUSTER big USING big_pkey;
        RAISE NOTICE '%', (SELECT indexes_of('big'));
    END IF;
END
$$;
CREATE EVENT TRIGGER peek_before ON ddl_command_start EXECUTE FUNCTION peek();
CREATE EVENT TRIGGER peek_after ON ddl_command_end EXECUTE FUNCTION peek();
ALTER TABLE big ALTER v TYPE text;
ALTER TABLE big ALTER k TYPE int;
DROP EVENT TRIGGER peek_before, peek_after;
DROP FUNCTION peek;
DROP TABLE big;

-- One statement may retype a column, and make a constraint of the index on it.
CREATE TABLE both_ways (k int NOT NULL, v varchar(5) COLLATE "C");
INSERT INTO both_ways VALUES (1, 'a');
CREATE UNIQUE INDEX both_k ON both_ways (k) :key;
CREATE UNIQUE INDEX both_v ON both_ways USING :am (v) :options;
ALTER TABLE both_ways ADD PRIMARY KEY USING INDEX both_k, ALTER k TYPE int8;
ALTER TABLE both_ways ALTER v TYPE text COLLATE "C", ADD UNIQUE USING INDEX both_v;
SELECT indexes_of('both_ways');

-- An index may depend on a column of another table.  Newer releases refuse the change.
CREATE TABLE far (k int);
CREATE INDEX far_k ON far (k) :key WHERE (ROW(k, NULL)::both_ways).k > 0;
SELECT error_of('ALTER TABLE both_ways ALTER k TYPE int') ~ '^no error|uses its row type';
SELECT indexes_of('far');
DROP TABLE far, both_ways;

-- An index that no foreign key can use keeps its class beside one that is being used.
CREATE TABLE tree (k int, parent int, name text COLLATE "en-x-icu");
CREATE UNIQUE INDEX tree_k ON tree USING :am (k) :options;
CREATE UNIQUE INDEX tree_name ON tree USING :am (lower(name) text_icu_ops) :options;
ALTER TABLE tree ALTER name TYPE varchar(9) COLLATE "en-x-icu",
    ADD FOREIGN KEY (parent) REFERENCES tree (k);
SELECT pg_get_indexdef('tree_name'::regclass) ~ 'text_icu_ops';
DROP TABLE tree;

-- A rollback gives a new index its own classes back.
BEGIN;
CREATE TABLE fresh (k int NOT NULL);
CREATE UNIQUE INDEX fresh_k ON fresh USING :am (k) :options;
SAVEPOINT s;
ALTER TABLE fresh ADD PRIMARY KEY USING INDEX fresh_k;
ROLLBACK TO s;
CREATE TABLE child (k int REFERENCES fresh (k));
ALTER TABLE fresh ADD PRIMARY KEY USING INDEX fresh_k;
SELECT indexes_of('fresh');
ROLLBACK;

-- Nor does it take away what a cursor on that index is using.
BEGIN;
CREATE TABLE fresh (k int NOT NULL);
INSERT INTO fresh SELECT generate_series(1, 2000);
CREATE UNIQUE INDEX fresh_k ON fresh USING :am (k) :options;
SAVEPOINT s;
ALTER TABLE fresh ADD PRIMARY KEY USING INDEX fresh_k;
ROLLBACK TO s;
CALL force_scan('only');
SELECT plan('SELECT k FROM fresh ORDER BY k');
DECLARE c CURSOR FOR SELECT k FROM fresh ORDER BY k;
FETCH c;
CREATE TABLE child (k int REFERENCES fresh (k));
SELECT left(error_of(command), 5) FROM unnest(ARRAY[
    'ALTER TABLE fresh ALTER k TYPE int8', 'ALTER TABLE fresh ADD UNIQUE USING INDEX fresh_k',
    'REINDEX (METHOD btree) TABLE fresh']) command;
MOVE 1000 c;
FETCH c;
ROLLBACK;

-- An older index gets its prefix searches back too.  It keeps them under "C".
CREATE TABLE words (icu text COLLATE "en-x-icu", c text COLLATE "C");
INSERT INTO words VALUES ('a', 'a'), ('b', 'b');
SET client_min_messages = warning;
CREATE UNIQUE INDEX words_icu ON words USING :am (icu) :options;
CREATE UNIQUE INDEX words_c ON words USING :am (c) :options;
RESET client_min_messages;
BEGIN;
SAVEPOINT s;
ALTER TABLE words ADD UNIQUE USING INDEX words_icu, ADD UNIQUE USING INDEX words_c;
SELECT compare($$SELECT c FROM words WHERE c LIKE 'a%'$$);
ROLLBACK TO s;
SELECT compare($$SELECT icu FROM words WHERE icu LIKE 'a%'$$),
       compare($$SELECT c FROM words WHERE c LIKE 'a%'$$), indexes_of('words');
COMMIT;
DROP TABLE words;

-- Options keep their order through a dump, a copy and a change of type.
CREATE TABLE t1 (k int, v int);
CREATE INDEX t1_k ON t1 (k) WITH (method = art, sync = olc);
ALTER INDEX t1_k SET (fillfactor = 70);
ALTER TABLE t1 ADD UNIQUE (v) WITH (sync = olc, fillfactor = 60, method = art);
SELECT pg_get_indexdef('t1_k'::regclass) AS dumped \gset
DROP INDEX t1_k;
:dumped;
ALTER TABLE t1 ALTER k TYPE int8, ALTER v TYPE int8;
CREATE TABLE t2 (LIKE t1 INCLUDING ALL) PARTITION BY LIST (v);
CREATE TABLE t3 PARTITION OF t2 DEFAULT;
SELECT relname, reloptions FROM pg_class WHERE relname ~ '^t[123]_' ORDER BY 1;
DROP TABLE t1, t2;

-- Parallel workers must not build an index while its row has btree's classes.
CREATE TABLE wide (s text COLLATE "C") WITH (parallel_workers = 2);
INSERT INTO wide SELECT md5(g::text) FROM generate_series(1, 20000) g;
CREATE UNIQUE INDEX wide_s ON wide USING :am (s) :options;
SET client_min_messages = warning;
ALTER TABLE wide ALTER s TYPE text COLLATE "en-x-icu";
RESET client_min_messages;
SELECT indexes_of('wide');

-- A foreign key that PostgreSQL passes over locks nothing.
CREATE TABLE child (s text);
BEGIN;
ALTER TABLE child ADD IF NOT EXISTS s text REFERENCES wide (s);
SELECT count(*) FROM pg_locks WHERE relation = 'wide'::regclass;
ALTER TABLE child DROP s, ADD IF NOT EXISTS s text REFERENCES wide (s);
COMMIT;
DROP TABLE child, wide;

-- A foreign key leaves its target's other indexes unlocked.
CREATE TABLE child (k int);
BEGIN;
ALTER TABLE child ADD FOREIGN KEY (k) REFERENCES users NOT VALID;
SELECT count(*) FROM pg_locks, pg_index
WHERE indexrelid = relation AND indrelid = 'users'::regclass AND NOT indisprimary;
ROLLBACK;
DROP TABLE child;

-- No value of an option makes a btree's file ours.
CREATE TABLE plain (v varchar(5) COLLATE "C" UNIQUE);
ALTER INDEX plain_v_key SET (vacuum_cleanup_index_scale_factor = 9731640101);
ALTER TABLE plain ALTER v TYPE text COLLATE "C";
INSERT INTO plain VALUES ('a');
SELECT indexes_of('plain');
DROP TABLE plain;

-- A type that we have no class for leaves a btree, and says so.
\set VERBOSITY terse
ALTER TABLE alike ALTER k TYPE int[] USING ARRAY[k];
\set VERBOSITY default
SELECT indexes_of('alike');

-- ALTER TYPE reaches the tables that are made of the type.
CREATE TYPE pair AS (k int, v int);
CREATE TABLE pairs OF pair (PRIMARY KEY (k) :key);
ALTER TYPE pair ALTER ATTRIBUTE k TYPE int8 CASCADE;
SELECT indexes_of('pairs');

-- These indexes keep the extension from being dropped, as its classes would.
SELECT left(error_of('DROP EXTENSION art_index'), 5);
DROP TABLE users, t, alike, files, definitions, pairs;
DROP TYPE pair;
