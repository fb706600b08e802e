\echo Use "ALTER EXTENSION art_index UPDATE" to load this file. \quit

-- Whatever is added here must also be in
-- art_index--1.2.sql, and follow the rules for names at the head of that script.

CREATE FUNCTION art_index_outdated()
	RETURNS TABLE (indexrelid pg_catalog.regclass, usable boolean,
		reason pg_catalog.text, statement pg_catalog.text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION art_index_outdated() IS
	'the indexes that need a rebuild for their collation, or would gain an order by one';

CREATE FUNCTION art_index_savings()
	RETURNS TABLE (indexrelid pg_catalog.regclass, saved_ms pg_catalog.float8,
		search_ms pg_catalog.float8, fetch_ms pg_catalog.float8, read_ms pg_catalog.float8,
		replan_ms pg_catalog.float8)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION art_index_savings() IS
	'estimate the time that each btree index would have saved as an art index';

CREATE FUNCTION art_index_ready(wait boolean DEFAULT false) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION art_index_ready(boolean) IS
	'whether every in-memory index of this database is loaded; waits for them if asked';

CREATE FUNCTION art_index_load_progress(index pg_catalog.regclass,
	OUT phase pg_catalog.text, OUT tasks_total int, OUT tasks_done int, OUT processes int,
	OUT started_at pg_catalog.timestamptz)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_load_progress(pg_catalog.regclass) IS
	'internal: see art_index_progress_load';

DO $$
BEGIN
	EXECUTE pg_catalog.format($view$
		CREATE VIEW %1$I.art_index_progress_load AS
		SELECT c.oid AS indexrelid,
			i.indrelid AS relid,
			n.nspname AS schemaname,
			c.relname AS indexrelname,
			(p.progress).*
		FROM pg_catalog.pg_class c
			JOIN pg_catalog.pg_index i ON i.indexrelid OPERATOR(pg_catalog.=) c.oid
			JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace,
			LATERAL (SELECT %1$I.art_index_load_progress(c.oid::pg_catalog.regclass)
					 AS progress OFFSET 0) p
		WHERE c.relkind OPERATOR(pg_catalog.=) 'i' AND (p.progress).phase IS NOT NULL
		$view$, pg_catalog.current_schema());
END
$$;
COMMENT ON VIEW art_index_progress_load IS 'the in-memory indexes that are being loaded, or wait to be';
GRANT SELECT ON art_index_progress_load TO PUBLIC;
