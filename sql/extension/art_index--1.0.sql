\echo Use "CREATE EXTENSION art_index" to load this file. \quit

-- The access methods

CREATE FUNCTION art_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
CREATE ACCESS METHOD art TYPE INDEX HANDLER art_handler;
COMMENT ON ACCESS METHOD art IS 'in-memory adaptive radix tree index access method';

CREATE FUNCTION olc_btree_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
CREATE ACCESS METHOD olc_btree TYPE INDEX HANDLER olc_btree_handler;
COMMENT ON ACCESS METHOD olc_btree IS
	'in-memory B+-tree index access method, with optimistic lock coupling';

-- The support function of the ICU operator classes: a string's key bytes.
CREATE FUNCTION art_index_sort_key(pg_catalog.text) RETURNS pg_catalog.bytea
  AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION art_index_sort_key(pg_catalog.bpchar) RETURNS pg_catalog.bytea
  AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION art_index_sort_key(pg_catalog.name) RETURNS pg_catalog.bytea
  AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- The planner is shown btree's operator families in place of ours, so ours must
-- hold every operator of theirs.  They are therefore copied from the catalog,
-- with btree's classes, for each method.
DO $$
DECLARE
  method name;
  family record;
  class record;
  operators text;
BEGIN
  FOREACH method IN ARRAY ARRAY['art', 'olc_btree'] LOOP
    FOR family IN
      WITH btree AS (
        SELECT f.oid, f.opfname::text
        FROM pg_opfamily f JOIN pg_am am ON am.oid = f.opfmethod
        WHERE am.amname = 'btree' AND f.opfnamespace = 'pg_catalog'::regnamespace::oid
      ), wanted (name, model, bytewise, icu) AS (
        SELECT name, name, NULL, false
        FROM pg_catalog.unnest(ARRAY[
          'bit_ops', 'bool_ops', 'bytea_ops', 'char_ops', 'datetime_ops', 'enum_ops',
          'float_ops', 'integer_ops', 'interval_ops', 'macaddr_ops', 'macaddr8_ops',
          'money_ops', 'network_ops', 'numeric_ops', 'oid_ops', 'pg_lsn_ops', 'tid_ops',
          'time_ops', 'timetz_ops', 'uuid_ops', 'varbit_ops', 'xid8_ops']) name
        UNION ALL
        VALUES ('text_ops', 'text_ops', 'text_pattern_ops', false),
               ('text_pattern_ops', 'text_pattern_ops', 'text_pattern_ops', false),
               ('text_icu_ops', 'text_ops', NULL, true),
               ('bpchar_ops', 'bpchar_ops', 'bpchar_pattern_ops', false),
               ('bpchar_pattern_ops', 'bpchar_pattern_ops', 'bpchar_pattern_ops', false),
               ('bpchar_icu_ops', 'bpchar_ops', NULL, true)
      )
      SELECT w.name, w.icu, m.oid AS model, b.oid AS bytewise
      FROM wanted w JOIN btree m ON m.opfname = w.model
        LEFT JOIN btree b ON b.opfname = w.bytewise
      ORDER BY w.name COLLATE "C"
    LOOP
      EXECUTE pg_catalog.format('CREATE OPERATOR FAMILY %I USING %I', family.name, method);

      -- Operators that compare bytes are numbered from 6, but equality is always 3.
      SELECT pg_catalog.string_agg(DISTINCT pg_catalog.format('OPERATOR %s %s',
               CASE WHEN amopfamily = family.bytewise AND amopstrategy <> 3
                    THEN amopstrategy + 5 ELSE amopstrategy END,
               amopopr::regoperator), ', ')
      INTO STRICT operators
      FROM pg_amop WHERE amopfamily = family.model OR amopfamily = family.bytewise;
      EXECUTE pg_catalog.format('ALTER OPERATOR FAMILY %I USING %I ADD %s',
                                family.name, method, operators);

      -- A class must list something, and STORAGE of its own type means nothing.
      FOR class IN
        SELECT opcname::text AS name, opcintype::regtype AS type, opcdefault AS is_default
        FROM pg_opclass
        WHERE opcfamily = family.model AND opcnamespace = 'pg_catalog'::regnamespace::oid
          AND (opcdefault OR NOT family.icu)
        ORDER BY opcname
      LOOP
        EXECUTE pg_catalog.format(
          CASE WHEN family.icu
            THEN 'CREATE OPERATOR CLASS %6$I FOR TYPE %3$s USING %4$I FAMILY %5$I
                  AS FUNCTION 1 art_index_sort_key(%3$s)'
            ELSE 'CREATE OPERATOR CLASS %1$I %2$s FOR TYPE %3$s USING %4$I FAMILY %5$I
                  AS STORAGE %3$s' END,
          class.name, CASE WHEN class.is_default THEN 'DEFAULT' END, class.type, method,
          family.name, pg_catalog.replace(class.name, '_ops', '_icu_ops'));
      END LOOP;
    END LOOP;
  END LOOP;
END
$$;

CREATE FUNCTION art_index_estimate(index pg_catalog.regclass)
  RETURNS TABLE (method pg_catalog.text, entries bigint, memory_bytes bigint)
  AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 2;
COMMENT ON FUNCTION art_index_estimate(pg_catalog.regclass) IS
  'predict the memory that a btree index would take under each in-memory method';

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
