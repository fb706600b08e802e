CREATE FUNCTION art_index_advice()
	RETURNS TABLE (indexrelid pg_catalog.regclass, method pg_catalog.text,
		reason pg_catalog.text, memory_bytes bigint, statement pg_catalog.text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION art_index_advice() IS
	'which btree indexes to switch to which method, and the memory that they will take';
