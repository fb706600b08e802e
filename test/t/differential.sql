-- The checks that the differential test's scripts call.  Load sql/setup.sql first.

CREATE COLLATION english (provider = icu, locale = 'en');
CREATE COLLATION caseless (provider = icu, locale = 'en-u-ks-level2', deterministic = false);
CREATE COLLATION american (locale = 'en_US.UTF-8');
CREATE COLLATION czech (locale = 'cs_CZ.UTF-8');
CREATE COLLATION thai (locale = 'th_TH.UTF-8');
CREATE COLLATION chinese (locale = 'zh_CN.UTF-8');
CREATE EXTENSION citext;
CREATE DOMAIN short_text AS varchar(30);
CREATE DOMAIN amount AS numeric;

-- Its order is not that of its OIDs.
CREATE TYPE mood AS ENUM ('glum', 'glad');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
ALTER TYPE mood ADD VALUE 'sad' BEFORE 'glum';

-- Run a command in which %s stands for a table.  False if it made a duplicate or an orphan.
CREATE FUNCTION attempt(command text, target text) RETURNS bool LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(command, target);
    RETURN true;
EXCEPTION WHEN unique_violation OR foreign_key_violation THEN
    RETURN false;
END
$$;

-- Change t.  If it has a unique index, its twin must accept and refuse the same rows.
CREATE PROCEDURE change(command text, twinned bool) LANGUAGE plpgsql AS $$
DECLARE
    accepted bool := attempt(command, 't');
BEGIN
    IF twinned THEN
        ASSERT accepted = attempt(command, 'twin'), 'btree disagrees on a violation';
        ASSERT ARRAY(SELECT t::text FROM t ORDER BY id) =
               ARRAY(SELECT twin::text FROM twin ORDER BY id), 'btree kept other rows';
    END IF;
    IF to_regclass('t_refs') IS NOT NULL THEN
        ASSERT ARRAY(SELECT r::text COLLATE "C" FROM t_refs r ORDER BY 1) =
               ARRAY(SELECT r::text COLLATE "C" FROM twin_refs r ORDER BY 1), 'btree kept other references';
    END IF;
END
$$;

-- Compare each kind of scan with a sequential scan, and return the plans.
--
-- The mode's words say what must be the same ("rows" as printed, "order" by equality),
-- and which plans to prefer ("merge", "loop", "batch", "parallel").
CREATE FUNCTION check_scans(query text, arguments text, mode text)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    kind text;
    used text;
    expected record;
    actual record;
BEGIN
    SET LOCAL plan_cache_mode = force_generic_plan;
    FOREACH kind IN ARRAY '{seq,index,only,bitmap}'::text[] LOOP
        CALL force_scan(kind);
        EXECUTE 'PREPARE query AS ' || rows_of(query);
        IF kind = 'seq' THEN
            EXECUTE 'EXECUTE query' || arguments INTO expected;
            PERFORM set_config('enable_hashjoin', 'off', true),
                    set_config('enable_material', 'off', true),
                    set_config('enable_mergejoin', (mode !~ 'loop|batch')::text, true),
                    set_config('enable_nestloop', (mode !~ 'merge|batch')::text, true),
                    set_config('art_index.enable_batch_join', (mode ~ 'batch')::text, true);
            IF mode ~ 'parallel' THEN
                SET LOCAL parallel_setup_cost = 0;
                SET LOCAL parallel_tuple_cost = 0;
                SET LOCAL cpu_tuple_cost = 100;
                SET LOCAL min_parallel_table_scan_size = 0;
                SET LOCAL min_parallel_index_scan_size = 0;
                SET LOCAL parallel_leader_participation = off;
            END IF;
        ELSE
            used := plan('EXECUTE query' || arguments);
            EXECUTE 'EXECUTE query' || arguments INTO actual;
            IF mode ~ 'rows' AND actual.texts <> expected.texts OR
               mode ~ 'order' AND actual.rows <> expected.rows THEN
                RAISE EXCEPTION E'% gave % rows: %\nexpected % rows: %', used,
                    cardinality(actual.rows), left(actual.rows::text, 1000),
                    cardinality(expected.rows), left(expected.rows::text, 1000);
            END IF;
            IF query ~ '\) [<>]=? \(' OR query ~ 'ANY.* FROM unnest' THEN
                used := concat_ws(', ', used, (
                    SELECT string_agg(feature, ', ')
                    FROM plan_nodes('EXECUTE query' || arguments) node,
                         (VALUES ('row', 'ROW\('), ('rescanned list', '= ANY .*\mv\.v|\mv\.v.*= ANY'))
                             f (feature, pattern)
                    WHERE node->>'Index Cond' ~ pattern));
            END IF;
            RETURN NEXT concat(used, CASE WHEN arguments <> '' THEN ', generic' END);
        END IF;
        DEALLOCATE query;
    END LOOP;
END
$$;

-- However a cursor moves, and whatever its transaction changes after opening it, each
-- position must hold the row that a plain run of the query has there.
CREATE FUNCTION check_cursor(query text, kind text, moves int[], change text)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    rows text[] := '{}';
    c refcursor;
    r record;
    at int := 0;
BEGIN
    CALL force_scan(kind);
    OPEN c SCROLL FOR EXECUTE query;
    LOOP
        FETCH c INTO r;
        EXIT WHEN NOT FOUND;
        rows := rows || r::text;
    END LOOP;
    CLOSE c;

    OPEN c SCROLL FOR EXECUTE query;
    FOR turn IN 1..cardinality(moves) LOOP
        IF turn = 3 THEN
            PERFORM attempt(change, 't');
        END IF;
        FOR i IN 1..least(abs(moves[turn]), cardinality(rows) + 2) LOOP
            IF moves[turn] > 0 THEN
                FETCH NEXT FROM c INTO r;
                at := least(at + 1, cardinality(rows) + 1);
            ELSE
                FETCH PRIOR FROM c INTO r;
                at := greatest(at - 1, 0);
            END IF;
            ASSERT CASE WHEN FOUND THEN r::text END IS NOT DISTINCT FROM rows[at],
                format('move %s found %s at row %s, not %s', turn, r, at, rows[at]);
        END LOOP;
    END LOOP;
    CLOSE c;
    RETURN 'cursor: ' || plan(query);
END
$$;
