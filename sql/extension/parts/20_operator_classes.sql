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
