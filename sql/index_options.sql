--
-- Storage parameters.  This test names its methods itself.
--
CREATE TABLE t AS SELECT g AS k FROM generate_series(1, 1000) g;
CREATE INDEX by_default ON t USING art (k);
CREATE INDEX rowex ON t USING art (k) WITH (sync = 'rowex');
CREATE INDEX olc ON t USING art (k) WITH (sync = OLC);
CREATE INDEX ON t USING art (k) WITH (sync = 'locks');
CREATE INDEX ON t USING art (k) WITH (fillfactor = 9);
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

-- btree's are accepted.  A built tree has room for a few more rows, or for many.
CREATE TABLE t AS SELECT hashint8extended(g, 0) AS k FROM generate_series(1, 50000) g;
CREATE INDEX other_options ON t USING art (k)
WITH (fillfactor = 50, deduplicate_items = off, vacuum_cleanup_index_scale_factor = 1);
DROP INDEX other_options;
CREATE INDEX art_filled ON t USING art (k) WITH (fillfactor = 100);
CREATE INDEX art_usual ON t USING art (k);
CREATE INDEX filled ON t USING olc_btree (k) WITH (fillfactor = 100);
CREATE INDEX usual ON t USING olc_btree (k);
CREATE INDEX half ON t USING olc_btree (k) WITH (fillfactor = 50);
CREATE TABLE built AS SELECT indexrelname, memory_bytes FROM art_index_stats;
INSERT INTO t SELECT hashint8extended(g, 0) FROM generate_series(50001, 52500) g;
SELECT indexrelname, round(b.memory_bytes::numeric / min(b.memory_bytes) OVER (PARTITION BY method), 1) AS size,
       s.memory_bytes < b.memory_bytes * 1.12 AS had_room
FROM built b JOIN art_index_stats s USING (indexrelname) ORDER BY method, 2;
DROP TABLE t, built;
