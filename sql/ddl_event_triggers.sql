--
-- What event triggers, and the functions that a statement runs, see of our part in DDL.
--
SELECT * FROM method \gset
\pset tuples_only on
SET client_min_messages = warning;

CREATE TABLE seen (n serial, what text);
CREATE FUNCTION sightings() RETURNS SETOF text LANGUAGE sql AS
    'WITH gone AS (DELETE FROM seen RETURNING *) SELECT what FROM gone ORDER BY n';

CREATE SCHEMA ddl;
SET search_path = ddl, public;
CREATE TABLE plain (k int, v int);
CREATE TABLE t (k int NOT NULL, s text COLLATE "en-x-icu" NOT NULL, v varchar(5) UNIQUE :key);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
CREATE UNIQUE INDEX t_s ON t USING :am (s, k) :options;
INSERT INTO t SELECT g, 'a' || g FROM generate_series(1, 200) g;
CREATE TABLE p (LIKE t, UNIQUE (s, k) :key) PARTITION BY RANGE (k);
CREATE INDEX p_v ON ONLY p (v);

-- No lock is taken before the last ddl_command_start trigger has returned.
CREATE FUNCTION note_locks() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO seen (what)
    SELECT tg_tag || ': ' || count(*) || ' locks' FROM pg_locks JOIN pg_class ON oid = relation
    WHERE pid = pg_backend_pid() AND relnamespace = 'ddl'::regnamespace;
END
$$;
CREATE EVENT TRIGGER first ON ddl_command_start EXECUTE FUNCTION note_locks();
CREATE EVENT TRIGGER idle ON ddl_command_start WHEN TAG IN ('DROP VIEW') EXECUTE FUNCTION note_locks();
CREATE EVENT TRIGGER last ON ddl_command_start EXECUTE FUNCTION note_locks();
CREATE EVENT TRIGGER on_replica ON ddl_command_start EXECUTE FUNCTION note_locks();
ALTER EVENT TRIGGER on_replica ENABLE REPLICA;
ALTER TABLE plain ADD a int NOT NULL DEFAULT 0, ALTER v TYPE int8;
ALTER TABLE t ALTER v TYPE varchar(9);
ALTER TABLE p ALTER v TYPE varchar(9);
ALTER TABLE plain ADD FOREIGN KEY (k) REFERENCES t (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (1000) TO (2000);
CREATE INDEX ON p (k);
REINDEX (METHOD btree) INDEX t_v_key;
REINDEX (METHOD :am) TABLE CONCURRENTLY t;
SET session_replication_role = replica;
ALTER TABLE t ADD UNIQUE USING INDEX t_k;
RESET session_replication_role;
DROP EVENT TRIGGER first, idle, last, on_replica;
SELECT what, count(*) FROM sightings() what GROUP BY 1 ORDER BY 1;

-- The later triggers find every index as it really is, and can use and alter it.
CREATE FUNCTION look() RETURNS text LANGUAGE sql AS $$
    SELECT compare($q$SELECT s FROM t WHERE s LIKE 'a19%'$q$) || ' rows'
$$;
CREATE FUNCTION note_indexes() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO seen (what)
    SELECT concat_ws(', ', tg_event, CASE WHEN tg_event <> 'table_rewrite' THEN look() END,
                     count(*) FILTER (WHERE indexdef ~ 'USING (art|olc_btree)') || ' of ours',
                     count(*) FILTER (WHERE indexdef ~ 'scale_factor') || ' requests')
    FROM pg_indexes WHERE schemaname = 'ddl';
    IF tg_event = 'ddl_command_end' THEN
        SET LOCAL session_replication_role = replica;
        ALTER INDEX t_s SET (fillfactor = 80);
        RESET session_replication_role;
    END IF;
END
$$;
CREATE EVENT TRIGGER at_end ON ddl_command_end EXECUTE FUNCTION note_indexes();
CREATE EVENT TRIGGER at_rewrite ON table_rewrite EXECUTE FUNCTION note_indexes();
ALTER TABLE p ATTACH PARTITION t FOR VALUES FROM (0) TO (1000);
CREATE UNIQUE INDEX ON p (k, v) :key;
ALTER TABLE p DETACH PARTITION t;
ALTER TABLE plain ADD s text COLLATE "en-x-icu", ADD FOREIGN KEY (s, k) REFERENCES t (s, k),
    ADD filler float8 DEFAULT random();
DROP EVENT TRIGGER at_end, at_rewrite;
SELECT sightings();

-- So does a function that runs in the middle of the statement, with a cached plan or a cursor.
CREATE FUNCTION checked(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
DECLARE
    c refcursor := 'c';
    s text;
BEGIN
    IF k = -1 THEN
        FETCH c INTO s;
        RAISE WARNING '%, %', (SELECT count(*) FROM ddl.t WHERE t.s LIKE 'a19%'), s;
    END IF;
    RETURN k;
END
$$;
ALTER TABLE plain DROP s;
CREATE TABLE q (LIKE t) PARTITION BY LIST (k);
CREATE TABLE q1 (LIKE t) PARTITION BY LIST (k);
CREATE TABLE q1a PARTITION OF q1 FOR VALUES IN (-1);
ALTER TABLE q1 ATTACH PARTITION t DEFAULT;
INSERT INTO q1 VALUES (-1, 'a');
CREATE UNIQUE INDEX ON q (s, k);
CREATE INDEX ON q (checked(k)) WHERE k < 0;
BEGIN;
CALL force_scan('index');
SELECT plan($$SELECT count(*) FROM t WHERE s LIKE 'a19%'$$);
DECLARE c CURSOR FOR SELECT s FROM t WHERE s LIKE 'a2%';
SELECT checked(-1);
ALTER TABLE q ATTACH PARTITION q1 DEFAULT;
FETCH c;
COMMIT;
SELECT i FROM indexes_of('t') i WHERE i ~ '^t_s';

-- REINDEX (METHOD ...) fires once, reports each index that it changes, and can be refused.
CREATE TABLE r (k int PRIMARY KEY, list int[] UNIQUE);
CREATE TABLE rp (k int PRIMARY KEY) PARTITION BY LIST (k);
CREATE TABLE rp1 PARTITION OF rp DEFAULT;
CREATE FUNCTION note_commands() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO seen (what)
    SELECT tg_tag || ': ' || coalesce(string_agg(
        concat_ws(' ', command_tag, object_identity, pg_get_indexdef(objid) !~ 'USING btree'),
        ', '), 'nothing')
    FROM pg_event_trigger_ddl_commands();
END
$$;
CREATE FUNCTION refuse() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'no % today', tg_tag;
END
$$;
CREATE EVENT TRIGGER at_end ON ddl_command_end EXECUTE FUNCTION note_commands();
REINDEX (METHOD :am) TABLE r;
REINDEX (METHOD :am) TABLE r;
REINDEX (METHOD :am) INDEX CONCURRENTLY rp_pkey;
REINDEX (METHOD btree) TABLE rp;
CREATE EVENT TRIGGER refuse ON ddl_command_start EXECUTE FUNCTION refuse();
\set VERBOSITY terse
REINDEX (METHOD btree) SCHEMA CONCURRENTLY ddl;
\set VERBOSITY default
DROP EVENT TRIGGER at_end, refuse;
SELECT sightings();
SELECT indexes_of('r');

RESET search_path;
DROP SCHEMA ddl CASCADE;
DROP TABLE seen;
DROP FUNCTION sightings;
