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
