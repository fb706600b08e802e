--
-- Exclusion constraints.
--
SELECT * FROM method \gset

CREATE TABLE t (room int, day date, guest text,
                CONSTRAINT booked EXCLUDE USING :am (room WITH =, day WITH =) :options
                WHERE (guest <> 'nobody'));
INSERT INTO t VALUES (1, '2030-01-01', 'a'), (1, '2030-01-02', 'b'), (2, '2030-01-01', 'c'),
                     (1, NULL, 'd'), (1, NULL, 'e'), (1, '2030-01-01', 'nobody');
SET datestyle = ISO;
INSERT INTO t VALUES (1, '2030-01-01', 'f');
UPDATE t SET room = 1 WHERE guest = 'c';
INSERT INTO t VALUES (1, '2030-01-01', 'g'), (3, '2030-01-01', 'h')
ON CONFLICT ON CONSTRAINT booked DO NOTHING RETURNING guest;
BEGIN;
DELETE FROM t WHERE guest = 'a';
INSERT INTO t VALUES (1, '2030-01-01', 'i');
COMMIT;
DROP TABLE t;

-- Adding the constraint checks the rows that are there.
CREATE TABLE t AS SELECT g AS k FROM generate_series(1, 500) g UNION ALL SELECT 250;
ALTER TABLE t ADD CONSTRAINT once EXCLUDE USING :am (k WITH =) :options;
DELETE FROM t WHERE ctid = (SELECT max(ctid) FROM t);

-- Deferred, it is the stand-in for UNIQUE DEFERRABLE.
ALTER TABLE t ADD CONSTRAINT once EXCLUDE USING :am (k WITH =) :options DEFERRABLE;
UPDATE t SET k = k + 1;
BEGIN;
SET CONSTRAINTS once DEFERRED;
INSERT INTO t VALUES (7);
UPDATE t SET k = 0 WHERE ctid = (SELECT min(ctid) FROM t WHERE k = 7);
COMMIT;
BEGIN;
SET CONSTRAINTS once DEFERRED;
INSERT INTO t VALUES (7);
SELECT compare('SELECT k FROM t WHERE k = 7');
COMMIT;
SELECT compare('SELECT k FROM t WHERE k < 9 ORDER BY k');
DROP TABLE t;
