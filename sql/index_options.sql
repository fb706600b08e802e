--
-- The sync option.  This test names its methods itself.
--
CREATE TABLE t AS SELECT g AS k FROM generate_series(1, 1000) g;
CREATE INDEX by_default ON t USING art (k);
CREATE INDEX rowex ON t USING art (k) WITH (sync = 'rowex');
CREATE INDEX olc ON t USING art (k) WITH (sync = OLC);
CREATE INDEX ON t USING art (k) WITH (sync = 'locks');
CREATE INDEX ON t USING art (k) WITH (fillfactor = 90);
CREATE INDEX ON t USING olc_btree (k) WITH (sync = 'olc');

CREATE VIEW trees AS
SELECT relname, reloptions, tree, entries
FROM art_index_stats JOIN pg_class ON oid = indexrelid ORDER BY relname;
SELECT * FROM trees;

-- A change waits for the next REINDEX, and the index goes on working until then.
ALTER INDEX rowex SET (sync = 'olc');
ALTER INDEX olc RESET (sync);
INSERT INTO t VALUES (0);
SELECT * FROM trees;
REINDEX TABLE t;
SELECT * FROM trees;
SELECT FROM art_index_check('rowex'), art_index_check('olc') second;

DROP VIEW trees;
DROP TABLE t;
