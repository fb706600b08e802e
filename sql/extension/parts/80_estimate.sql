CREATE FUNCTION art_index_estimate(index pg_catalog.regclass)
  RETURNS TABLE (method pg_catalog.text, entries bigint, memory_bytes bigint)
  AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 2;
COMMENT ON FUNCTION art_index_estimate(pg_catalog.regclass) IS
  'predict the memory that a btree index would take under each in-memory method';
