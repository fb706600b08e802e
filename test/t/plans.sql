-- What the test of plans needs in its database: the shop's values, and a measure of work.

CREATE TYPE urgency AS ENUM ('low', 'high');
ALTER TYPE urgency ADD VALUE 'normal' BEFORE 'high';

-- A number below n that looks random.  Each salt gives another sequence.
CREATE FUNCTION spread(g int8, salt int, n int) RETURNS int LANGUAGE sql IMMUTABLE
RETURN abs(hashint8extended(g, salt) % n);

CREATE FUNCTION account_of(g int8, orders int) RETURNS int8 LANGUAGE sql IMMUTABLE
RETURN 1 + spread(g, 1, orders / 5);

-- One tenant has a third of the accounts.
CREATE FUNCTION tenant_of(g int8) RETURNS int LANGUAGE sql IMMUTABLE
RETURN CASE WHEN g % 3 = 0 THEN 1 ELSE 2 + spread(g, 2, 30) END;

CREATE FUNCTION status_of(g int8) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE WHEN g % 97 = 0 THEN 'held' WHEN g % 19 = 0 THEN 'open'
            WHEN g % 4 = 0 THEN 'paid' ELSE 'done' END;

CREATE FUNCTION time_of(g int8) RETURNS timestamptz LANGUAGE sql IMMUTABLE
RETURN to_timestamp(1767225600 + g / 3 * 1800);

CREATE FUNCTION name_of(g int8) RETURNS text LANGUAGE sql IMMUTABLE
RETURN left(md5(int8send(g)), 12);

CREATE FUNCTION email_of(g int8) RETURNS text LANGUAGE sql IMMUTABLE
RETURN name_of(g) || '@example.com';

CREATE FUNCTION token_of(g int8) RETURNS uuid LANGUAGE sql IMMUTABLE
RETURN encode(substr(sha256(int8send(g)), 1, 16), 'hex')::uuid;

CREATE FUNCTION url_of(g int8) RETURNS text LANGUAGE sql IMMUTABLE
RETURN 'https://example.com/orders/' || encode(sha512(int8send(g)), 'hex');

CREATE FUNCTION document_of(g int8, keys int) RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN (SELECT jsonb_object_agg('k' || i, md5(int8send(g * i))) FROM generate_series(1, keys) i);

CREATE FUNCTION art_index_work() RETURNS int8[] LANGUAGE c AS 'art_index';
CREATE FUNCTION art_index_planner_memory(text, record) RETURNS int8 LANGUAGE c AS 'art_index';

-- The btrees of the current schema, with the pages of a descent and the entries of a leaf.
CREATE FUNCTION btrees() RETURNS TABLE (index oid, levels int, density float8)
LANGUAGE plpgsql AS $$
DECLARE
    relation record;
    leaves float8;
    entries int8;
BEGIN
    FOR relation IN
        SELECT oid, indrelid::regclass AS heap, pg_get_expr(indpred, indrelid) AS predicate
        FROM pg_class JOIN pg_index ON indexrelid = oid
        WHERE relnamespace = current_schema::regnamespace AND relkind = 'i'
          AND relam = (SELECT oid FROM pg_am WHERE amname = 'btree')
    LOOP
        EXECUTE format('SELECT count(*) FROM %s WHERE %s', relation.heap,
                       coalesce(relation.predicate, 'true')) INTO entries;
        index := relation.oid;
        leaves := greatest(pg_relation_size(index) / current_setting('block_size')::int - 1, 1);
        density := entries / leaves;
        levels := 1 + ceil(ln(leaves) / ln(greatest(least(density, 200), 2)));
        RETURN NEXT;
    END LOOP;
END
$$;

-- Rebuild the current schema's indexes, and leave the planner knowing no more of its tables.
CREATE PROCEDURE rebuild_indexes() LANGUAGE plpgsql AS $$
DECLARE
    heap pg_class;
BEGIN
    FOR heap IN
        SELECT * FROM pg_class WHERE relnamespace = current_schema::regnamespace AND relkind = 'r'
    LOOP
        EXECUTE format('REINDEX TABLE %I', heap.relname);
        UPDATE pg_class
        SET (relpages, reltuples, relallvisible) = (heap.relpages, heap.reltuples, heap.relallvisible)
        WHERE oid = heap.oid;
    END LOOP;
END
$$;

-- Counts for each btree in the table "btrees", and for our indexes together.
CREATE TYPE index_counts AS (index oid, descents int8, entries int8, pages int8);

CREATE FUNCTION index_counts() RETURNS index_counts[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(SELECT (index, pg_stat_get_xact_numscans(index),
                         pg_stat_get_xact_tuples_returned(index),
                         pg_stat_get_xact_blocks_fetched(index))::index_counts
                 FROM btrees
                 UNION ALL
                 SELECT (0, work[1], work[2], 0)::index_counts FROM art_index_work() work);
END
$$;

CREATE FUNCTION buffers_of(node jsonb) RETURNS int8 LANGUAGE sql IMMUTABLE
RETURN (node->'Shared Hit Blocks')::int8 + (node->'Shared Read Blocks')::int8 +
       (node->'Temp Read Blocks')::int8 + (node->'Temp Written Blocks')::int8;

-- From PostgreSQL 17 on, btree goes from one listed value to the next within a leaf.  This is
-- the share of the leaf that lies between the first and the last of so many.
CREATE FUNCTION span_of(sought float8) RETURNS float8 LANGUAGE sql STABLE
RETURN CASE WHEN sought > 1 AND current_setting('server_version_num')::int >= 170000
            THEN (sought - 1) / (sought + 1) END;

CREATE FUNCTION scans_for_list(tree jsonb, index regclass) RETURNS bool LANGUAGE sql STABLE
RETURN jsonb_path_exists(tree, 'strict $.** ? (@."Index Name" == $name && @."Index Cond" like_regex "= ANY ")',
                         jsonb_build_object('name', index::text));

-- Run a prepared statement for its answer, and then again to count its work.
--
-- "rows" are those that any node of the plan returns, rejects or fetches.  btree counts only
-- the entries that it returns, so those that it passes are found from the leaves that it reads
-- beyond the first of each descent, and from the "listed" values that it looks for on one leaf.
-- "buffers" are those of tables, of TOAST and of temporary files, and not those of the btrees.
-- "list_scans" are the index scans that look for a list of values, such as one for each partition.
CREATE FUNCTION measure(statement text, ordered bool, listed int, OUT answer text, OUT rows int8,
                        OUT entries int8, OUT descents int8, OUT buffers int8,
                        OUT list_scans int8, OUT plan text)
LANGUAGE plpgsql AS $$
DECLARE
    texts text[] := '{}';
    r record;
    before index_counts[];
    tree jsonb;
BEGIN
    FOR r IN EXECUTE statement LOOP
        texts := texts || r::text;
    END LOOP;
    IF NOT ordered THEN
        texts := ARRAY(SELECT unnest(texts) COLLATE "C" ORDER BY 1);
    END IF;
    answer := cardinality(texts) || ' rows, ' || md5(texts::text);

    before := index_counts();
    EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) ' || statement INTO tree;
    SELECT sum(greatest(a.entries - b.entries,
                        (a.pages - b.pages - (a.descents - b.descents) * levels) * density,
                        CASE WHEN scans_for_list(tree, index) THEN
                            (a.descents - b.descents) * density *
                            span_of(listed::float8 / nullif(a.descents - b.descents, 0))
                        END)),
           sum(a.descents - b.descents),
           greatest(buffers_of(tree->0->'Plan') - sum(a.pages - b.pages), 0)
    INTO entries, descents, buffers
    FROM unnest(index_counts()) a JOIN unnest(before) b USING (index) LEFT JOIN btrees USING (index);

    SELECT sum(greatest((node->'Actual Loops')::float8 *
                        (SELECT sum(value::float8) FROM jsonb_each(node - 'Plans')
                         WHERE key = 'Actual Rows' OR key LIKE 'Rows Removed by %'),
                        (node->'Heap Fetches')::float8))
               FILTER (WHERE node->>'Node Type' <> 'Bitmap Index Scan'),
           count(*) FILTER (WHERE node->>'Index Cond' LIKE '%= ANY %' AND node->>'Actual Loops' <> '0'),
           string_agg(concat_ws(' ', node->>'Node Type',
                                coalesce(node->>'Index Name', node->>'Relation Name'),
                                '[' || (node->>'Total Cost') || ']'), ', ')
    INTO rows, list_scans, plan
    FROM jsonb_path_query(tree, 'strict $.** ? (exists(@."Node Type"))') node;
END
$$;
