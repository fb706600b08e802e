--
-- Dead entries, VACUUM, and very many duplicates.
--
SELECT * FROM method \gset

-- Temporary, so that no other session's snapshot can keep a row from being dead.
CREATE TEMPORARY TABLE t (k int8, v int);
CREATE INDEX t_k ON t USING :am (k) :options;
INSERT INTO t SELECT g * 7919 % 100003, 0 FROM generate_series(1, 50000) g;
CREATE TEMPORARY VIEW size AS
SELECT entries, memory_bytes, pg_relation_size(indexrelid) AS file_bytes
FROM art_index_stats WHERE indexrelid = 't_k'::regclass;
SELECT * FROM size \gset full_
SELECT entries FROM size;

-- A scan that meets dead rows spares the next one their entries.
CREATE FUNCTION entries_read(query text, kind text) RETURNS int8 LANGUAGE plpgsql AS $$
DECLARE
    before int8 := pg_stat_get_xact_tuples_returned('t_k'::regclass);
BEGIN
    CALL force_scan(kind);
    EXECUTE query;
    RETURN pg_stat_get_xact_tuples_returned('t_k'::regclass) - before;
END
$$;
DELETE FROM t WHERE k + 0 < 1000;
SELECT entries_read('SELECT v FROM t WHERE k < 1010', 'index');
SELECT entries_read('SELECT v FROM t WHERE k < 1010', 'index');

-- So does an index-only scan.
DELETE FROM t WHERE k + 0 < 2000;
SELECT entries_read('SELECT k FROM t WHERE k < 2010', 'only') > 0 AS scanned;
SELECT entries_read('SELECT k FROM t WHERE k < 2010', 'index');
DROP FUNCTION entries_read;
SELECT FROM art_index_check('t_k');

-- VACUUM gives memory back, and new entries take the room left in the file.
DELETE FROM t WHERE k % 10 <> 0;
VACUUM t;
SELECT entries = (SELECT count(*) FROM t) AS exact,
       memory_bytes < :full_memory_bytes / 3 AS shrank
FROM size;
SELECT reltuples = (SELECT count(*) FROM t) AS counted FROM pg_class WHERE oid = 't_k'::regclass;
INSERT INTO t SELECT g * 7919 % 100003, 1 FROM generate_series(1, 40000) g;
SELECT file_bytes <= :full_file_bytes AS reused FROM size;
SELECT compare('SELECT k FROM t WHERE k BETWEEN 500 AND 3000 ORDER BY k');
SELECT FROM art_index_check('t_k');

-- Equal keys, and NULLs, are entries like any others.
TRUNCATE t;
INSERT INTO t SELECT nullif(g % 4, 0), g FROM generate_series(1, 120000) g;
DELETE FROM t WHERE v % 100 > 3;
VACUUM t;
SELECT entries FROM size;
SELECT compare('SELECT k FROM t WHERE k = 2'), compare('SELECT k FROM t WHERE k IS NULL');
SELECT FROM art_index_check('t_k');

DROP VIEW size;
DROP TABLE t;
