--
-- What every version of PostgreSQL reserves for btree.  docs/compatibility.md quotes
-- these errors, and test/t/062_versions.pl has those that depend on the version.
--
SELECT * FROM method \gset

CREATE TABLE t (k int NOT NULL);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
SELECT error_of('ALTER TABLE t ADD PRIMARY KEY USING INDEX t_k');
SELECT error_of('ALTER TABLE t ADD UNIQUE USING INDEX t_k DEFERRABLE');
SELECT error_of('INSERT INTO t VALUES (1) ON CONFLICT (k int4_ops) DO NOTHING');

ALTER TABLE t ADD PRIMARY KEY (k);
CREATE TABLE child (k int REFERENCES t ON DELETE CASCADE);

-- The referencing side is free to use any method.
CREATE INDEX ON child USING :am (k) :options;
INSERT INTO t VALUES (1), (2);
INSERT INTO child VALUES (1), (1), (2);
DELETE FROM t WHERE k = 1;
SELECT compare('SELECT k FROM child WHERE k > 0');

DROP TABLE child, t;
