-- Loading, checking and monitoring.  The functions check privileges themselves.

CREATE FUNCTION art_index_memory(OUT used_bytes bigint, OUT limit_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE;
COMMENT ON FUNCTION art_index_memory() IS 'memory of all in-memory indexes, and its limit';

CREATE FUNCTION art_index_load(index regclass) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION art_index_load(regclass) IS 'wait until an index is in memory';

CREATE FUNCTION art_index_check(index regclass) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION art_index_check(regclass) IS
	'check an index''s tree, its file and its table against each other';

CREATE FUNCTION art_index_status(index regclass,
	OUT state text, OUT memory_bytes bigint, OUT load_ms float8, OUT file_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_status(regclass) IS 'internal: see art_index_stats';

CREATE FUNCTION art_index_shape(index regclass,
	OUT tree text, OUT entries bigint, OUT height int, OUT nodes jsonb)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_shape(regclass) IS 'internal: see art_index_stats';

-- art_index_shape() walks the whole tree.  OFFSET 0 has it called once for a row, and
-- not at all for a query that needs none of its columns.
CREATE VIEW art_index_stats AS
SELECT c.oid AS indexrelid,
	(s.status).state,
	(w.shape).entries,
	(s.status).memory_bytes,
	i.indrelid AS relid,
	n.nspname AS schemaname,
	c.relname AS indexrelname,
	a.amname AS method,
	(w.shape).tree,
	(w.shape).height,
	(w.shape).nodes,
	round((s.status).memory_bytes::numeric / nullif((w.shape).entries, 0), 1)
		AS bytes_per_entry,
	(s.status).file_bytes,
	(s.status).load_ms
FROM pg_catalog.pg_class c
	JOIN pg_catalog.pg_am a ON a.oid = c.relam
	JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid
	JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace,
	LATERAL (SELECT art_index_status(c.oid) AS status OFFSET 0) s,
	LATERAL (SELECT art_index_shape(c.oid) AS shape OFFSET 0) w
WHERE a.amname IN ('art', 'olc_btree') AND c.relkind = 'i'
	AND (s.status).state IS NOT NULL;
COMMENT ON VIEW art_index_stats IS 'the state and size of each in-memory index';
GRANT SELECT ON art_index_stats TO PUBLIC;
