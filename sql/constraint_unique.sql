--
-- Unique indexes.
--
SELECT * FROM method \gset

CREATE TABLE t (k int, v text);
CREATE UNIQUE INDEX t_k ON t USING :am (k) INCLUDE (v) :options;
INSERT INTO t VALUES (1, 'a'), (2, 'b'), (NULL, 'c'), (NULL, 'c');
INSERT INTO t VALUES (1, 'another');
INSERT INTO t VALUES (3, 'a'), (3, 'b');
UPDATE t SET k = 2 WHERE k = 1;
COPY t FROM stdin;
4	a
2	b
\.

-- The fields that a program reads.
CREATE FUNCTION fields_of(command text, OUT state text, OUT schema text, OUT "table" text,
                          OUT "constraint" text) LANGUAGE plpgsql AS $$
BEGIN
    CALL run(command);
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS state = RETURNED_SQLSTATE, schema = SCHEMA_NAME,
        "table" = TABLE_NAME, "constraint" = CONSTRAINT_NAME;
END
$$;
SELECT * FROM fields_of('INSERT INTO t VALUES (1)');
SELECT * FROM fields_of('CREATE UNIQUE INDEX t_v ON t USING :am (v) :options');
DROP FUNCTION fields_of;

-- Rows that are dead, or that this transaction has removed, are no duplicates.
INSERT INTO t VALUES (3, 'after a failure'), (4, 'after a failure');
BEGIN;
DELETE FROM t WHERE k = 1;
INSERT INTO t VALUES (1, 'again');
UPDATE t SET v = 'and again' WHERE k = 1;
SAVEPOINT s;
DELETE FROM t WHERE k = 1;
INSERT INTO t VALUES (5, 'undone');
ROLLBACK TO s;
INSERT INTO t VALUES (5, 'redone');
SELECT error_of('INSERT INTO t VALUES (1)');
COMMIT;

-- The live row is found behind more dead ones than a batch holds.
DO $$ BEGIN FOR i IN 1..400 LOOP UPDATE t SET v = i WHERE k = 2; END LOOP; END $$;
INSERT INTO t VALUES (2);
SELECT compare('SELECT k, v FROM t WHERE k > 0 ORDER BY k');
DROP TABLE t;

-- A build ignores dead duplicates and NULLs, and names a live duplicate.
CREATE TABLE t (a text, b text);
INSERT INTO t VALUES ('p', 'qr'), ('pq', 'r'), ('p', NULL), ('p', NULL), ('x', 'y'), ('x', 'y');
CREATE UNIQUE INDEX t_ab ON t USING :am (a, b) :options;
CREATE UNIQUE INDEX CONCURRENTLY t_ab ON t USING :am (a, b) :options;
DROP INDEX t_ab;
BEGIN;
DELETE FROM t WHERE ctid = (SELECT max(ctid) FROM t);
CREATE UNIQUE INDEX t_ab ON t USING :am (a, b) :options;
COMMIT;
INSERT INTO t VALUES ('', 'pqr'), ('pqr', ''), ('p', NULL);
INSERT INTO t VALUES ('pq', 'r');

CREATE UNIQUE INDEX t_nulls ON t USING :am (a, b) NULLS NOT DISTINCT :options;
DELETE FROM t WHERE b IS NULL;
CREATE UNIQUE INDEX t_nulls ON t USING :am (a, b) NULLS NOT DISTINCT :options;
INSERT INTO t VALUES ('p', NULL), (NULL, 'p'), (NULL, NULL), ('', NULL);
INSERT INTO t VALUES ('p', NULL);
INSERT INTO t VALUES (NULL, NULL);
DROP TABLE t;

CREATE TABLE t (address text, active bool, note text);
CREATE UNIQUE INDEX t_address ON t USING :am (lower(address) DESC) :options WHERE active;
INSERT INTO t VALUES ('Ann', true), ('ann', false), ('ANN', false);
UPDATE t SET active = true WHERE address = 'ANN';

-- The duplicate is found at the end of a HOT chain.
UPDATE t SET note = 'one';
UPDATE t SET note = 'two';
INSERT INTO t VALUES ('aNN', true);
DROP TABLE t;

-- The key is shown only to a user who could have read it.
CREATE ROLE regress_art_writer;
CREATE TABLE t (a int, b int);
CREATE UNIQUE INDEX t_ab ON t USING :am (a, b) :options;
INSERT INTO t VALUES (1, 2);
GRANT INSERT, SELECT (a) ON t TO regress_art_writer;
SET ROLE regress_art_writer;
INSERT INTO t VALUES (1, 2);
RESET ROLE;
GRANT SELECT (b) ON t TO regress_art_writer;
SET ROLE regress_art_writer;
INSERT INTO t VALUES (1, 2);
RESET ROLE;
ALTER TABLE t ENABLE ROW LEVEL SECURITY;
CREATE POLICY anything ON t USING (true);
SET ROLE regress_art_writer;
INSERT INTO t VALUES (1, 2);
RESET ROLE;
DROP TABLE t;
DROP ROLE regress_art_writer;
