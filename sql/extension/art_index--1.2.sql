\echo Use "CREATE EXTENSION art_index" to load this file. \quit

-- The extension's schema may be one in which others can create objects, and this
-- script runs as a superuser.  So each name is qualified, and each call has exactly
-- the argument types of its function or operator.  A relocatable extension learns
-- the name of its own schema only at run time, which is why some statements are
-- built with format().

-- The access methods

CREATE FUNCTION art_handler(pg_catalog.internal) RETURNS pg_catalog.index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
CREATE FUNCTION olc_btree_handler(pg_catalog.internal) RETURNS pg_catalog.index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;

DO $$
BEGIN
	EXECUTE pg_catalog.format(
		'CREATE ACCESS METHOD art TYPE INDEX HANDLER %1$I.art_handler;
		 CREATE ACCESS METHOD olc_btree TYPE INDEX HANDLER %1$I.olc_btree_handler',
		pg_catalog.current_schema());
END
$$;
COMMENT ON ACCESS METHOD art IS 'in-memory adaptive radix tree index access method';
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
  home pg_catalog.name := pg_catalog.current_schema();
  method pg_catalog.text;
  family pg_catalog.record;
  class pg_catalog.record;
  operators pg_catalog.text;
BEGIN
  FOREACH method IN ARRAY ARRAY['art', 'olc_btree'] LOOP
    FOR family IN
      WITH btree AS (
        SELECT f.oid, f.opfname::pg_catalog.text
        FROM pg_catalog.pg_opfamily f
          JOIN pg_catalog.pg_am am ON am.oid OPERATOR(pg_catalog.=) f.opfmethod
          JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) f.opfnamespace
        WHERE am.amname OPERATOR(pg_catalog.=) 'btree'
          AND n.nspname OPERATOR(pg_catalog.=) 'pg_catalog'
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
      FROM wanted w JOIN btree m ON m.opfname OPERATOR(pg_catalog.=) w.model
        LEFT JOIN btree b ON b.opfname OPERATOR(pg_catalog.=) w.bytewise
      ORDER BY w.name COLLATE pg_catalog."C"
    LOOP
      EXECUTE pg_catalog.format('CREATE OPERATOR FAMILY %I.%I USING %I',
                                home, family.name, method);

      -- Operators that compare bytes are numbered from 6, but equality is always 3.
      SELECT pg_catalog.string_agg(DISTINCT pg_catalog.format(
               'OPERATOR %s pg_catalog.%s (pg_catalog.%I, pg_catalog.%I)',
               CASE WHEN amopfamily OPERATOR(pg_catalog.=) family.bytewise
                         AND amopstrategy OPERATOR(pg_catalog.<>) 3
                    THEN amopstrategy OPERATOR(pg_catalog.+) 5 ELSE amopstrategy END,
               o.oprname, l.typname, r.typname), ', ')
      INTO STRICT operators
      FROM pg_catalog.pg_amop
        JOIN pg_catalog.pg_operator o ON o.oid OPERATOR(pg_catalog.=) amopopr
        JOIN pg_catalog.pg_type l ON l.oid OPERATOR(pg_catalog.=) o.oprleft
        JOIN pg_catalog.pg_type r ON r.oid OPERATOR(pg_catalog.=) o.oprright
      WHERE amopfamily OPERATOR(pg_catalog.=) ANY (ARRAY[family.model, family.bytewise])
        AND o.oprnamespace OPERATOR(pg_catalog.=)
            'pg_catalog'::pg_catalog.regnamespace::pg_catalog.oid;
      EXECUTE pg_catalog.format('ALTER OPERATOR FAMILY %I.%I USING %I ADD %s',
                                home, family.name, method, operators);

      -- A class must list something, and STORAGE of its own type means nothing.
      FOR class IN
        SELECT opcname::pg_catalog.text AS name, typname AS type, opcdefault AS is_default
        FROM pg_catalog.pg_opclass
          JOIN pg_catalog.pg_type t ON t.oid OPERATOR(pg_catalog.=) opcintype
        WHERE opcfamily OPERATOR(pg_catalog.=) family.model
          AND opcnamespace OPERATOR(pg_catalog.=)
              'pg_catalog'::pg_catalog.regnamespace::pg_catalog.oid
          AND (opcdefault OR NOT family.icu)
        ORDER BY opcname
      LOOP
        EXECUTE pg_catalog.format(
          CASE WHEN family.icu
            THEN 'CREATE OPERATOR CLASS %7$I.%6$I FOR TYPE pg_catalog.%3$I USING %4$I
                  FAMILY %7$I.%5$I AS FUNCTION 1 %7$I.art_index_sort_key(pg_catalog.%3$I)'
            ELSE 'CREATE OPERATOR CLASS %7$I.%1$I %2$s FOR TYPE pg_catalog.%3$I USING %4$I
                  FAMILY %7$I.%5$I AS STORAGE pg_catalog.%3$I' END,
          class.name, CASE WHEN class.is_default THEN 'DEFAULT' END, class.type, method,
          family.name, pg_catalog.replace(class.name, '_ops', '_icu_ops'), home);
      END LOOP;
    END LOOP;
  END LOOP;
END
$$;

-- Choosing what to switch

CREATE FUNCTION art_index_estimate(index pg_catalog.regclass)
  RETURNS TABLE (method pg_catalog.text, entries bigint, memory_bytes bigint)
  AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 2;
COMMENT ON FUNCTION art_index_estimate(pg_catalog.regclass) IS
  'predict the memory that a btree index would take under each in-memory method';

CREATE FUNCTION art_index_advice()
	RETURNS TABLE (indexrelid pg_catalog.regclass, method pg_catalog.text,
		reason pg_catalog.text, memory_bytes bigint, statement pg_catalog.text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION art_index_advice() IS
	'which btree indexes to switch to which method, and the memory that they will take';

CREATE FUNCTION art_index_savings()
	RETURNS TABLE (indexrelid pg_catalog.regclass, saved_ms pg_catalog.float8,
		search_ms pg_catalog.float8, fetch_ms pg_catalog.float8, read_ms pg_catalog.float8,
		replan_ms pg_catalog.float8)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION art_index_savings() IS
	'estimate the time that each btree index would have saved as an art index';

-- Loading, checking and monitoring.  The functions check privileges themselves.

CREATE FUNCTION art_index_memory(OUT used_bytes bigint, OUT limit_bytes bigint,
	OUT spilled_bytes bigint, OUT spill_limit_bytes bigint)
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
	OUT file_bytes bigint, OUT spilled_bytes bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_status(pg_catalog.regclass) IS 'internal: see art_index_stats';

CREATE FUNCTION art_index_shape(index pg_catalog.regclass,
	OUT tree pg_catalog.text, OUT entries bigint, OUT height int,
	OUT nodes pg_catalog.jsonb)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT STABLE;
COMMENT ON FUNCTION art_index_shape(pg_catalog.regclass) IS 'internal: see art_index_stats';

CREATE FUNCTION art_index_databases(OUT datid pg_catalog.oid, OUT datname pg_catalog.name,
	OUT trees bigint, OUT memory_bytes bigint, OUT spilled_bytes bigint)
	RETURNS SETOF pg_catalog.record
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE ROWS 10;
COMMENT ON FUNCTION art_index_databases() IS 'each database''s share of in-memory indexes';

CREATE FUNCTION art_index_outdated()
	RETURNS TABLE (indexrelid pg_catalog.regclass, usable boolean,
		reason pg_catalog.text, statement pg_catalog.text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION art_index_outdated() IS
	'the indexes that need a rebuild for their collation, or would gain an order by one';

-- art_index_shape() walks the whole tree.  OFFSET 0 has it called once for a row, and
-- not at all for a query that needs none of its columns.
DO $$
BEGIN
	EXECUTE pg_catalog.format($view$
		CREATE VIEW %1$I.art_index_stats AS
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
COMMENT ON VIEW art_index_stats IS 'the state and size of each in-memory index';
GRANT SELECT ON art_index_stats TO PUBLIC;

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
