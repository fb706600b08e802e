\echo Use "ALTER EXTENSION art_index UPDATE" to load this file. \quit

CREATE FUNCTION art_index_advice()
	RETURNS TABLE (indexrelid pg_catalog.regclass, method pg_catalog.text,
		reason pg_catalog.text, memory_bytes bigint, statement pg_catalog.text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION art_index_advice() IS
	'which btree indexes to switch to which method, and the memory that they will take';

-- Spilled bytes, as further columns of two functions' results.  CREATE OR REPLACE refuses
-- that, and dropping the functions would take users' views and grants with them.  A view
-- records how many of a function's columns it knew, and ignores any after those.
UPDATE pg_catalog.pg_proc p
SET proargnames = pg_catalog.array_cat(p.proargnames, added.names),
	proargmodes = pg_catalog.array_cat(p.proargmodes, added.modes),
	proallargtypes = pg_catalog.array_cat(p.proallargtypes, added.types::pg_catalog.oid[])
FROM (VALUES
		('art_index_memory()'::pg_catalog.regprocedure,
		 '{spilled_bytes,spill_limit_bytes}'::pg_catalog.text[],
		 '{o,o}'::pg_catalog."char"[], '{bigint,bigint}'::pg_catalog.regtype[]),
		('art_index_status(pg_catalog.regclass)', '{spilled_bytes}', '{o}', '{bigint}')
	) added (function, names, modes, types)
WHERE p.oid OPERATOR(pg_catalog.=) added.function::pg_catalog.oid;

CREATE FUNCTION art_index_databases(OUT datid pg_catalog.oid, OUT datname pg_catalog.name,
	OUT trees bigint, OUT memory_bytes bigint, OUT spilled_bytes bigint)
	RETURNS SETOF pg_catalog.record
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE ROWS 10;
COMMENT ON FUNCTION art_index_databases() IS 'each database''s share of in-memory indexes';

-- art_index_shape() walks the whole tree.  OFFSET 0 has it called once for a row, and
-- not at all for a query that needs none of its columns.
DO $$
BEGIN
	EXECUTE pg_catalog.format($view$
		CREATE OR REPLACE VIEW %1$I.art_index_stats AS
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
			CASE WHEN (w.shape).entries OPERATOR(pg_catalog.>) 0
				THEN pg_catalog.round(((s.status).memory_bytes OPERATOR(pg_catalog.+)
									   (s.status).spilled_bytes)::numeric
									  OPERATOR(pg_catalog./) (w.shape).entries::numeric, 1)
				END AS bytes_per_entry,
			(s.status).file_bytes,
			(s.status).load_ms,
			(s.status).spilled_bytes
		FROM pg_catalog.pg_class c
			JOIN pg_catalog.pg_am a ON a.oid OPERATOR(pg_catalog.=) c.relam
			JOIN pg_catalog.pg_index i ON i.indexrelid OPERATOR(pg_catalog.=) c.oid
			JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace,
			LATERAL (SELECT %1$I.art_index_status(c.oid::pg_catalog.regclass) AS status
					 OFFSET 0) s,
			LATERAL (SELECT %1$I.art_index_shape(c.oid::pg_catalog.regclass) AS shape
					 OFFSET 0) w
		WHERE a.amname OPERATOR(pg_catalog.=) ANY ('{art,olc_btree}'::pg_catalog.name[])
			AND c.relkind OPERATOR(pg_catalog.=) 'i'
			AND (s.status).state IS NOT NULL
		$view$, pg_catalog.current_schema());
END
$$;
