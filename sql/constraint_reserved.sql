--
-- What PostgreSQL reserves for btree.  docs/compatibility.md quotes these errors.
--
SELECT * FROM method \gset

CREATE TABLE t (k int NOT NULL);
CREATE UNIQUE INDEX t_k ON t USING :am (k) :options;
SELECT error_of('ALTER TABLE t ADD PRIMARY KEY USING INDEX t_k');
SELECT error_of('ALTER TABLE t ADD UNIQUE USING INDEX t_k DEFERRABLE');
SELECT error_of('CREATE TABLE child (k int REFERENCES t (k))');
SELECT error_of('INSERT INTO t VALUES (1) ON CONFLICT (k int4_ops) DO NOTHING');

-- A foreign key takes the oldest unique index on its columns, unless it names none.
ALTER TABLE t ADD PRIMARY KEY (k);
SELECT error_of('CREATE TABLE child (k int REFERENCES t (k))');
CREATE TABLE child (k int REFERENCES t ON DELETE CASCADE);

-- The referencing side is free to use any method.
CREATE INDEX ON child USING :am (k) :options;
INSERT INTO t VALUES (1), (2);
INSERT INTO child VALUES (1), (1), (2);
DELETE FROM t WHERE k = 1;
SELECT compare('SELECT k FROM child WHERE k > 0');

CREATE TABLE parts (k int) PARTITION BY HASH (k);
SELECT error_of('CREATE UNIQUE INDEX ON parts USING :am (k) :options');

-- The one error that would puzzle is warned of, once, and only if it would come.
CREATE MATERIALIZED VIEW summary AS SELECT k FROM t;
CREATE INDEX ON summary USING :am (k) :options;
CREATE UNIQUE INDEX summary_k ON summary USING :am (k) :options;
REFRESH MATERIALIZED VIEW summary;
REINDEX INDEX summary_k;
REFRESH MATERIALIZED VIEW CONCURRENTLY summary;
CREATE UNIQUE INDEX ON summary (k);
CREATE UNIQUE INDEX ON summary USING :am (k DESC) :options;
INSERT INTO t VALUES (3);
REFRESH MATERIALIZED VIEW CONCURRENTLY summary;
SELECT compare('SELECT k FROM summary WHERE k > 0');

DROP MATERIALIZED VIEW summary;
DROP TABLE child, t, parts;
