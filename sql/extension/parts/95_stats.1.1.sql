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
