--
-- Builds that merge several runs: in memory, in files, and from parallel workers.
--
SELECT * FROM method \gset

CREATE TABLE built (k int8, s text COLLATE "C")
    WITH (parallel_workers = 1, autovacuum_enabled = off);
INSERT INTO built
SELECT hashint8extended(i, 0), repeat('x', CASE WHEN i % 500 = 0 THEN 2500 ELSE 300 END) || i % 1000
FROM generate_series(1, 80000) i;

-- The sorter holds less than this table, so there is a second run in memory.
SET max_parallel_maintenance_workers = 0;
SET maintenance_work_mem = '128MB';
SET temp_file_limit = 0;
CREATE INDEX in_memory ON built USING :am (s, k) :options;
RESET temp_file_limit;

-- Dozens of runs in files, merged over more than one generation.
SET maintenance_work_mem = '1MB';
CREATE INDEX in_files ON built USING :am (s DESC) :options;
RESET maintenance_work_mem;
SELECT art_index_check('in_memory'), art_index_check('in_files');
DROP INDEX in_memory, in_files;

-- True of every row, but the leader stays on its first until the worker has done the
-- rest, so that both have a share.  With "fail", the worker raises an error.
SELECT set_config('art_test.leader', pg_backend_pid()::text, false) IS NULL;
CREATE FUNCTION shared_out(k int8, fail bool) RETURNS bool
IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
BEGIN
    IF pg_backend_pid() <> current_setting('art_test.leader')::int THEN
        RETURN 1 / (NOT fail)::int = 1;
    END IF;
    WHILE current_setting('art_test.wait')::bool AND NOT EXISTS (
        SELECT FROM pg_stat_activity
        WHERE leader_pid = pg_backend_pid() AND wait_event = 'MessageQueueSend')
    LOOP
        PERFORM pg_stat_clear_snapshot(), pg_sleep(0.005);
    END LOOP;
    RETURN true;
END
$$;

RESET max_parallel_maintenance_workers;
SET art_test.wait = on;
CREATE UNIQUE INDEX plainly ON built USING :am (k) :options WHERE shared_out(k, false);
CREATE INDEX CONCURRENTLY concurrently_too ON built USING :am (k DESC) :options
    WHERE shared_out(k, false);
SET art_test.wait = off;
SELECT art_index_check('plainly'), art_index_check('concurrently_too');
SELECT reltuples FROM pg_class WHERE relname = 'plainly';
DROP INDEX plainly, concurrently_too;

-- A failure on either side gives the memory back.
INSERT INTO built VALUES (hashint8extended(1, 0), 'again');
SELECT used_bytes AS before FROM art_index_memory() \gset
SET art_test.wait = on;
SELECT error_of('CREATE UNIQUE INDEX twice ON built USING :am (k) :options
                 WHERE shared_out(k, false)');
SELECT error_of('CREATE INDEX ON built USING :am (k) :options WHERE shared_out(k, true)');
SELECT used_bytes <= :before AS given_back FROM art_index_memory();

DROP TABLE built;
DROP FUNCTION shared_out;

-- An invalid unique index is rebuilt as if it were not unique, by the workers too.
CREATE TABLE doubled WITH (parallel_workers = 2) AS
SELECT i / 2 AS k FROM generate_series(1, 100000) i;
\set VERBOSITY sqlstate
CREATE UNIQUE INDEX CONCURRENTLY doubled_k ON doubled USING :am (k) :options;
\set VERBOSITY default
CREATE INDEX doubled_order ON doubled (k);
VACUUM FULL doubled;
CLUSTER doubled USING doubled_order;
SELECT indisvalid FROM pg_index WHERE indexrelid = 'doubled_k'::regclass;
DROP TABLE doubled;
