\echo Use "ALTER EXTENSION art_index UPDATE" to load this file. \quit

-- Whatever is added here must also be in
-- art_index--1.2.sql, and follow the rules for names at the head of that script.

CREATE FUNCTION art_index_outdated()
	RETURNS TABLE (indexrelid pg_catalog.regclass, usable boolean,
		reason pg_catalog.text, statement pg_catalog.text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION art_index_outdated() IS
	'the indexes that need a rebuild for their collation, or would gain an order by one';
