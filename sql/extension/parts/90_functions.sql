-- Loading, checking and monitoring.  The functions check privileges themselves.

CREATE FUNCTION art_index_memory(OUT used_bytes bigint, OUT limit_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE;
COMMENT ON FUNCTION art_index_memory() IS 'memory of all in-memory indexes, and its limit';

CREATE FUNCTION art_index_load(index pg_catalog.regclass) RETURNS pg_catalog.void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION art_index_load(pg_catalog.regclass) IS 'wait until an index is in memory';

CREATE FUNCTION art_index_check(index pg_catalog.regclass) RETURNS pg_catalog.void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION art_index_check(pg_catalog.regclass) IS
	'check an index''s tree, its file and its table against each other';

CREATE FUNCTION art_index_status(index pg_catalog.regclass,
	OUT state pg_catalog.text, OUT memory_bytes bigint, OUT load_ms pg_catalog.float8,
	OUT file_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_status(pg_catalog.regclass) IS 'internal: see art_index_stats';

CREATE FUNCTION art_index_shape(index pg_catalog.regclass,
	OUT tree pg_catalog.text, OUT entries bigint, OUT height int,
	OUT nodes pg_catalog.jsonb)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_shape(pg_catalog.regclass) IS 'internal: see art_index_stats';
