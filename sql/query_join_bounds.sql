--
-- The batched join with conditions on an index's later columns, and with parameters from above.
--
SELECT * FROM method \gset
\pset tuples_only on
CREATE SCHEMA bounds;
SET search_path = bounds, public;

-- Raise an error unless the query's batched join gives what sequential scans give.  Returns its
-- index conditions, the inner rows that it fetched, which should all have matched, and its rows.
CREATE FUNCTION bounded(query text) RETURNS text LANGUAGE plpgsql
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_nestloop = off
SET enable_indexscan = on SET enable_bitmapscan = off SET enable_indexonlyscan = off AS $$
DECLARE
    conditions text := (SELECT string_agg(node->>'Index Cond', '; ') FROM plan_nodes(query) node
                        WHERE node->>'Custom Plan Provider' = 'Batched Index Join');
    counter text := $q$SELECT sum(pg_stat_get_xact_tuples_fetched(oid)) FROM pg_class
                       WHERE relname ~ '^events.*idx'$q$;
    before int8;
    after int8;
    expected record;
    actual record;
BEGIN
    EXECUTE counter INTO before;
    EXECUTE rows_of(query) INTO actual;
    EXECUTE counter INTO after;
    SET LOCAL enable_indexscan = off;
    SET LOCAL enable_hashjoin = on;
    EXECUTE rows_of(query) INTO expected;
    ASSERT actual.texts = expected.texts, 'wrong rows';
    RETURN coalesce(conditions || ', fetches ' || after - before, 'not batched') || ': ' || cardinality(actual.texts);
END
$$;

-- Device 7 fills several batches of entries.
CREATE TABLE events (device int, at int8, kind text COLLATE "C", v int) PARTITION BY HASH (device);
CREATE TABLE events_0 PARTITION OF events FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE events_1 (v int, kind text COLLATE "C", at int8, device int);
ALTER TABLE events ATTACH PARTITION events_1 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO events
SELECT CASE WHEN g <= 1500 THEN 7 ELSE g % 300 END, nullif(g % 101, 50), nullif('k' || g % 7, 'k0'), g
FROM generate_series(1, 6000) g;
CREATE INDEX ON events (device, at DESC, kind) :key;
CREATE TABLE windows AS
SELECT g AS n, g % 120 AS device, nullif(g % 90, 3) AS low, g % 90 + g % 20 - 2 AS high
FROM generate_series(1, 400) g;
CREATE INDEX ON windows (low);
VACUUM ANALYZE events, windows;

-- Memoize would be preferred for some of these.  Two prove every partition empty.
SET enable_memoize = off;
SELECT bounded(format('SELECT n, e.* FROM windows w %s JOIN %s e ON e.device = w.device AND %s',
                      kind, tab, condition))
FROM unnest(ARRAY[
    'at > 90',
    'at BETWEEN low AND high',
    'low < at AND at <= 60',
    'at IN (3, 50, 77, NULL)',
    'at IS NULL',
    'at > 5 AND at < 2',
    $$kind = 'k3'$$,
    $$kind IS NOT NULL AND kind < 'k2' AND at >= high$$,
    $$kind = ANY ('{}')$$,
    'at < pg_backend_pid() * 0 + 4']) condition,
    (VALUES ('', 'events_1'), ('LEFT', 'events')) v (kind, tab);

SELECT bounded($$SELECT n FROM windows w WHERE NOT EXISTS
                     (SELECT FROM events e WHERE e.device = w.device AND at BETWEEN low AND high)$$);

-- A bound changes between rescans, while the keys repeat.
RESET enable_memoize;
SELECT bounded($$SELECT (SELECT count(v) FROM windows w JOIN events e USING (device) WHERE at > g AND kind > 'k' || g % 7)
                 FROM generate_series(80, 100, 5) g$$);

-- What the index could apply, and the join can't, is left to a nested loop.
SELECT bounded($$SELECT v FROM windows w JOIN events_1 e ON e.device = w.device AND kind = 'k' || low$$);

-- The outer side has a parameter from a nested loop above.
CREATE TABLE few AS SELECT generate_series(1, 4) AS low;
ANALYZE few;
SET enable_material = off;
SET enable_seqscan = off;
SELECT bounded(query), (SELECT plan(query)) ~ '^Nested Loop, Seq Scan, Custom Scan'
FROM format('SELECT f.low, v FROM few f LEFT JOIN (windows w JOIN events e USING (device)) ON w.low < f.low * 9') query;
RESET enable_seqscan;

SET client_min_messages = warning;
DROP SCHEMA bounds CASCADE;
