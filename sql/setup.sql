--
-- The extension, and the helpers that the other tests share.
--
CREATE EXTENSION art_index;

-- Forcing a plan inflates its cost, which would have every query compiled.
SELECT current_database() AS db \gset
ALTER DATABASE :"db" SET jit = off;

-- The method under test.  After "SELECT * FROM method \gset", write
-- "CREATE INDEX ON t USING :am (k) :options", or "PRIMARY KEY (k) :key".
CREATE VIEW method AS
SELECT am, options,
       format('WITH (method = %s%s)', am, ', ' || substring(options FROM '\((.*)\)')) AS key
FROM coalesce(nullif(current_setting('art_test.am', true), ''), 'art') am,
     coalesce(current_setting('art_test.options', true), '') options;
GRANT SELECT ON method TO PUBLIC;

-- Run a command in which :am, :options and :key stand for the same, where psql cannot.
CREATE PROCEDURE run(command text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE (SELECT replace(replace(replace(command, ':am', am), ':options', options),
                            ':key', key)
             FROM method);
END
$$;

-- How a command fails, with the name of the method under test hidden.
CREATE FUNCTION error_of(command text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL run(command);
    RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE || ' ' ||
        replace(SQLERRM, (SELECT '"' || am || '"' FROM method), '":am"');
END
$$;

-- The nodes of a query's plan, parents first.
CREATE FUNCTION plan_nodes(query text) RETURNS SETOF jsonb LANGUAGE plpgsql AS $$
DECLARE
    tree jsonb;
BEGIN
    EXECUTE 'EXPLAIN (COSTS OFF, FORMAT JSON) ' || query INTO tree;
    RETURN QUERY SELECT node - 'Plans'
        FROM jsonb_path_query(tree, 'strict $.** ? (exists(@."Node Type"))') node;
END
$$;

-- A plan on one line, in words that every version shares.
CREATE FUNCTION plan(query text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(concat_ws(' ',
               CASE WHEN (node->'Parallel Aware')::bool THEN 'Parallel' END,
               node->>'Node Type',
               CASE WHEN node->>'Scan Direction' = 'Backward' THEN 'Backward' END,
               node->>'Index Name',
               CASE WHEN node ? 'Index Cond' THEN '[cond]' END,
               CASE WHEN node ? 'Filter' THEN '[filter]' END), ', ')
    FROM plan_nodes(query) node
$$;

-- Leave the planner one kind of scan until the transaction ends.
CREATE PROCEDURE force_scan(kind text) LANGUAGE sql AS $$
    SELECT set_config('enable_seqscan', (kind = 'seq')::text, true),
           set_config('enable_indexscan', (kind IN ('index', 'only'))::text, true),
           set_config('enable_indexonlyscan', (kind = 'only')::text, true),
           set_config('enable_bitmapscan', (kind = 'bitmap')::text, true),
           set_config('enable_sort', (kind IN ('seq', 'bitmap'))::text, true)
$$;

-- What is wrong with the plan of a query that should use this kind of scan, or NULL.
CREATE FUNCTION plan_fault(query text, kind text, native boolean)
RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN NOT bool_or(wanted) THEN 'no scan of that kind on the method under test'
        WHEN NOT native THEN NULL
        WHEN query ~* '\mWHERE\M' AND NOT bool_or(wanted AND node ? 'Index Cond')
            THEN 'no index condition'
        WHEN kind <> 'bitmap' AND bool_or(node->>'Node Type' LIKE '%Sort')
            THEN 'a sort'
        END
    FROM plan_nodes(query) node,
         LATERAL (SELECT node->>'Node Type' = CASE kind
                             WHEN 'index' THEN 'Index Scan'
                             WHEN 'only' THEN 'Index Only Scan'
                             WHEN 'bitmap' THEN 'Bitmap Index Scan' END
                         AND EXISTS (SELECT FROM pg_class c, pg_am a, method m
                                     WHERE c.relname = (node->>'Index Name')::name
                                       AND a.oid = c.relam AND a.amname = m.am)
                 ) w (wanted)
$$;

-- A query's rows in their order, and as sorted text.
CREATE FUNCTION rows_of(query text) RETURNS text LANGUAGE sql AS $$
    SELECT format('SELECT rows, ARRAY(SELECT unnest(rows::text[]) COLLATE "C" ORDER BY 1)
                       AS texts
                   FROM (SELECT ARRAY(SELECT q FROM (%s) q) OFFSET 0) r (rows)', query)
$$;

-- Raise an error unless each kind of scan ("index", "only", "bitmap") is used when
-- forced, and gives what a sequential scan gives.  Returns the number of rows.
--
-- Rows must print alike.  Under ORDER BY they must also be equal one by one, so select
-- no column that the order leaves open.  Unless native is false, the index itself must
-- apply a condition if there is a WHERE, and give the order if there is one.
CREATE FUNCTION compare(query text, scans text DEFAULT 'index only bitmap',
                        native boolean DEFAULT true)
RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = on SET enable_indexscan = on SET enable_indexonlyscan = on
SET enable_bitmapscan = on SET enable_sort = on
AS $$
DECLARE
    expected record;
    actual record;
    kind text;
    fault text;
BEGIN
    CALL force_scan('seq');
    EXECUTE rows_of(query) INTO expected;
    FOREACH kind IN ARRAY string_to_array(scans, ' ') LOOP
        CALL force_scan(kind);
        fault := plan_fault(query, kind, native);
        IF fault IS NULL THEN
            EXECUTE rows_of(query) INTO actual;
            IF actual.texts <> expected.texts THEN
                fault := 'wrong rows';
            ELSIF query ~* '\mORDER BY\M' AND actual.rows <> expected.rows THEN
                fault := 'wrong order';
            END IF;
            IF fault IS NOT NULL THEN
                fault := format(E'%s\nexpected %s: %s\ngot %s: %s', fault,
                    cardinality(expected.texts), left(expected.rows::text, 400),
                    cardinality(actual.texts), left(actual.rows::text, 400));
            END IF;
        END IF;
        IF fault IS NOT NULL THEN
            RAISE EXCEPTION '% scan: %', kind, fault
                USING DETAIL = query, HINT = plan(query);
        END IF;
    END LOOP;
    RETURN cardinality(expected.texts);
END
$$;

-- The indexes of a table and its partitions, each with its method: "ours" for the one
-- under test.  Checks each of ours, and that its catalog rows agree with each other.
CREATE FUNCTION indexes_of(tab regclass) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    i record;
BEGIN
    FOR i IN
        SELECT c.*, amname, indisvalid, indclass, indnkeyatts,
               opcmethod <> relam AS borrows, conname
        FROM pg_index
          JOIN pg_class c ON c.oid = indexrelid
          JOIN pg_am a ON a.oid = relam
          JOIN pg_opclass o ON o.oid = indclass[0]
          LEFT JOIN pg_constraint ON conindid = indexrelid AND contype <> 'f'
        WHERE indrelid = tab OR indrelid IN (SELECT relid FROM pg_partition_tree(tab))
        ORDER BY relname
    LOOP
        ASSERT cardinality(i.indclass::oid[]) = i.indnkeyatts, 'stand-ins are left';
        ASSERT coalesce(i.reloptions::text, '') !~ 'scale_factor', 'a request is left';
        ASSERT i.borrows = coalesce('method=' || i.amname = ANY (i.reloptions), false),
            'the option does not tell the method';
        ASSERT ARRAY(SELECT refobjid FROM pg_depend
                     WHERE objid = i.oid AND refclassid = 'pg_am'::regclass)
               = CASE WHEN i.borrows THEN ARRAY[i.relam] ELSE '{}' END,
            'wrong dependency on a method';
        ASSERT NOT EXISTS (SELECT FROM pg_depend JOIN pg_opclass o ON o.oid = refobjid
                           WHERE objid = i.oid AND refclassid = 'pg_opclass'::regclass
                             AND opcmethod <> i.relam AND o.oid <> ALL (i.indclass)),
            'a dependency on another method''s class';
        IF i.relkind = 'i' AND i.indisvalid AND i.amname IN ('art', 'olc_btree') THEN
            PERFORM art_index_check(i.oid);
        END IF;
        RETURN NEXT concat_ws(' ', i.relname,
            CASE WHEN i.amname = (SELECT am FROM method) THEN 'ours'
                 WHEN i.amname IN ('art', 'olc_btree') THEN 'other' ELSE i.amname END,
            CASE WHEN i.conname IS NOT NULL THEN 'constraint' END,
            CASE WHEN i.relispartition THEN 'attached' END,
            CASE WHEN NOT i.indisvalid THEN 'invalid' END);
    END LOOP;
END
$$;
