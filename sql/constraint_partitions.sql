--
-- Keys of partitioned tables.
--
SELECT * FROM method \gset
\pset tuples_only on

CREATE TABLE p (k int, v int, PRIMARY KEY (k) :key) PARTITION BY RANGE (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (10);
CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (10) TO (20) PARTITION BY HASH (k);
CREATE TABLE p2a PARTITION OF p2 FOR VALUES WITH (MODULUS 1, REMAINDER 0)
    PARTITION BY LIST (k);
CREATE TABLE p2aa PARTITION OF p2a DEFAULT;
CREATE UNIQUE INDEX p_vk ON p USING :am (v, k) :options;
SELECT indexes_of('p');
SELECT error_of('ALTER TABLE p ADD UNIQUE (v) :key');
SELECT error_of('ALTER TABLE p ADD UNIQUE USING INDEX p_vk');
DROP INDEX p_vk;

INSERT INTO p VALUES (1, 1), (11, 1);
INSERT INTO p VALUES (11, 2);
INSERT INTO p VALUES (1, 5), (11, 5), (12, 5)
    ON CONFLICT (k) DO UPDATE SET v = p.v + excluded.v RETURNING *;

-- Foreign keys, to a partitioned table and from it.
CREATE TABLE values (v int);
CREATE UNIQUE INDEX ON values USING :am (v) :options;
INSERT INTO values VALUES (5), (6);
ALTER TABLE p ADD FOREIGN KEY (v) REFERENCES values (v);
CREATE TABLE child (k int REFERENCES p ON DELETE CASCADE) PARTITION BY LIST (k);
CREATE TABLE child1 PARTITION OF child DEFAULT;
INSERT INTO child VALUES (1), (11), (12);
SELECT left(error_of('INSERT INTO child VALUES (13)'), 5),
       left(error_of('INSERT INTO p VALUES (13, 7)'), 5);
DELETE FROM p WHERE k = 11;
TABLE child;

-- A table attaches with no key, with a key of any method, or with keys on its partitions.
CREATE TABLE bare (v int, k int NOT NULL);
CREATE TABLE btree (k int PRIMARY KEY, v int);
CREATE TABLE ours (k int PRIMARY KEY :key, v int);
CREATE TABLE deep (k int NOT NULL, v int) PARTITION BY RANGE (k);
CREATE TABLE deep_bare PARTITION OF deep FOR VALUES FROM (50) TO (52);
CREATE TABLE deep_btree PARTITION OF deep (PRIMARY KEY (k)) FOR VALUES FROM (52) TO (54);
CREATE TABLE deep_ours PARTITION OF deep (PRIMARY KEY (k) :key) FOR VALUES FROM (54) TO (56);
INSERT INTO ours VALUES (40, 5);
INSERT INTO deep VALUES (50, 5), (52, 5), (54, 5);
ALTER TABLE p ATTACH PARTITION bare FOR VALUES FROM (20) TO (30);
ALTER TABLE p ATTACH PARTITION btree FOR VALUES FROM (30) TO (40);
ALTER TABLE p ATTACH PARTITION ours FOR VALUES FROM (40) TO (50);
ALTER TABLE p ATTACH PARTITION deep FOR VALUES FROM (50) TO (60);
SELECT indexes_of('p');
INSERT INTO p SELECT k, 6 FROM unnest(ARRAY[20, 30, 40, 50, 52, 54]) k
    ON CONFLICT (k) DO NOTHING RETURNING k;
INSERT INTO child VALUES (20), (30), (54);

-- A failed attempt leaves no disguise behind.
CREATE TABLE stray (k int PRIMARY KEY :key, v int);
INSERT INTO stray VALUES (60, 99);
SELECT left(error_of('ALTER TABLE p ATTACH PARTITION stray FOR VALUES FROM (60) TO (70)'), 5);
SELECT indexes_of('stray'), compare('SELECT k FROM stray WHERE k = 60');

ALTER TABLE p DETACH PARTITION ours;
SELECT indexes_of('ours');
INSERT INTO ours VALUES (40, 5);
DROP TABLE child, p, ours, values, stray;

-- A btree parent takes a partition whose key is ours.
CREATE TABLE p (k int PRIMARY KEY) PARTITION BY LIST (k);
CREATE TABLE ours (k int PRIMARY KEY :key);
ALTER TABLE p ATTACH PARTITION ours FOR VALUES IN (1);
SELECT indexes_of('p');
DROP TABLE p;

-- A key that names its method gives it to the indexes that it adopts.
CREATE TABLE p (k int NOT NULL, v varchar(5) COLLATE "C") PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p (PRIMARY KEY (k)) FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p (PRIMARY KEY (k) :key) FOR VALUES IN (2);
CREATE TABLE p3 PARTITION OF p FOR VALUES IN (3, 4) PARTITION BY LIST (k);
CREATE TABLE p3a PARTITION OF p3 DEFAULT;
CREATE UNIQUE INDEX p1_vk ON p1 (v, k) :key;
INSERT INTO p VALUES (1, 'a'), (2, 'b'), (3, 'c');
ALTER TABLE p ADD PRIMARY KEY (k) :key;
CREATE UNIQUE INDEX p_vk ON p USING :am (v, k) :options;
SELECT indexes_of('p');
ALTER TABLE p ALTER v TYPE varchar(9) COLLATE "C";
ALTER TABLE p ALTER v TYPE int USING length(v);
SELECT count(*), count(*) FILTER (WHERE i ~ ' ours') FROM indexes_of('p') i;
CREATE TABLE alike (LIKE p INCLUDING ALL) PARTITION BY LIST (k);
SELECT indexes_of('alike');
DROP TABLE p, alike;

-- CREATE INDEX that names a method adopts only that method's indexes.  It stands beside
-- the others, lets readers in, and leaves them behind when it is dropped.
CREATE TABLE p (k int) PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p (PRIMARY KEY (k)) FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2, 3) PARTITION BY LIST (k);
CREATE TABLE p2a PARTITION OF p2 FOR VALUES IN (2);
CREATE TABLE p2b PARTITION OF p2 FOR VALUES IN (3);
CREATE UNIQUE INDEX p2a_btree ON p2a (k);
CREATE INDEX p2a_plain ON p2a (k);
CREATE UNIQUE INDEX p2b_own ON p2b USING :am (k) :options;
INSERT INTO p VALUES (1), (2), (3);
BEGIN;
CREATE UNIQUE INDEX trial ON p USING :am (k) :options;
SELECT DISTINCT mode FROM pg_locks JOIN pg_partition_tree('p') ON relid = relation
WHERE mode ~ 'Exclusive';
SELECT indexes_of('p');
ROLLBACK;
CREATE UNIQUE INDEX trial ON p (k) :key;
CREATE INDEX trial_plain ON p (k) :key;
DROP INDEX trial, trial_plain;
SELECT indexes_of('p');
SELECT left(error_of('INSERT INTO p VALUES (1)'), 5), left(error_of('INSERT INTO p VALUES (2)'), 5);
DROP TABLE p;

-- A rollback gives a new partitioned index its method and classes back.
BEGIN;
CREATE TABLE p (k int) PARTITION BY LIST (k);
CREATE INDEX p_k ON p USING :am (k) :options;
SAVEPOINT s;
REINDEX (METHOD btree) TABLE p;
ROLLBACK TO s;
CREATE TABLE p1 (k int);
CREATE INDEX p1_own ON p1 USING :am (k) :options;
ALTER TABLE p ATTACH PARTITION p1 DEFAULT;
SELECT indexes_of('p');
ROLLBACK;

-- A key adopts an index that the same statement has made anew.
CREATE TABLE p (k int, v int) PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p (UNIQUE (k, v) :key) DEFAULT;
ALTER TABLE p ALTER v TYPE int8, ADD UNIQUE (k, v);
SELECT indexes_of('p');
DROP TABLE p;

-- This is how a dump restores a family, also one that is half converted.
CREATE TABLE p (k int NOT NULL, s text COLLATE "C") PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
ALTER TABLE ONLY p ADD PRIMARY KEY (k) :key;
ALTER TABLE ONLY p1 ADD PRIMARY KEY (k) :key;
ALTER TABLE ONLY p2 ADD PRIMARY KEY (k);
ALTER INDEX p_pkey ATTACH PARTITION p1_pkey;
ALTER INDEX p_pkey ATTACH PARTITION p2_pkey;
CREATE INDEX p_k ON ONLY p (s);
CREATE INDEX p1_k ON p1 USING :am (s) :options;
CREATE INDEX p2_k ON p2 USING :am (s text_pattern_ops) :key;
ALTER INDEX p_k ATTACH PARTITION p1_k;
ALTER INDEX p_k ATTACH PARTITION p2_k;
SELECT indexes_of('p');
DROP TABLE p;
