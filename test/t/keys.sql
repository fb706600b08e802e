-- What ArtTest::Keys calls on the server.

-- Run statements, as far as their deferred checks.  Clients fight over keys, and losing is
-- no error.
CREATE PROCEDURE contend(statements text) LANGUAGE plpgsql SET deadlock_timeout = '20ms' AS $$
BEGIN
    EXECUTE statements;
    SET CONSTRAINTS ALL IMMEDIATE;
EXCEPTION WHEN unique_violation OR foreign_key_violation OR deadlock_detected THEN NULL;
END
$$;

-- How statements would end: "accepted", or an SQLSTATE.  They are undone either way.
CREATE FUNCTION verdict(statements text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statements;
    SET CONSTRAINTS ALL IMMEDIATE;
    RAISE SQLSTATE 'UNDO0';
EXCEPTION
    WHEN SQLSTATE 'UNDO0' THEN RETURN 'accepted';
    WHEN integrity_constraint_violation THEN RETURN SQLSTATE;
END
$$;

-- What is wrong with the rows of a pair of tables, or with their valid indexes.
CREATE FUNCTION broken_keys(pair text) RETURNS SETOF text LANGUAGE plpgsql
SET enable_indexscan = off SET enable_indexonlyscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN QUERY EXECUTE format($q$
        SELECT 'parent ' || id || ' is repeated' FROM %1$s_parent GROUP BY id HAVING count(*) > 1
        UNION ALL
        SELECT 'place ' || place || ' is repeated' FROM %1$s_parent GROUP BY place HAVING count(*) > 1
        UNION ALL
        SELECT 'child ' || id || ' is repeated' FROM %1$s_child GROUP BY id HAVING count(*) > 1
        UNION ALL
        SELECT 'child ' || id || ' has no parent' FROM %1$s_child
        WHERE parent NOT IN (SELECT id FROM %1$s_parent)$q$, pair);
    PERFORM art_index_check(indexrelid)
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am a ON a.oid = relam
    WHERE indrelid IN ((pair || '_parent')::regclass, (pair || '_child')::regclass)
      AND indisvalid AND amname <> 'btree';
END
$$;

-- The statements that a pair's constraints judge wrongly.  No load touches rows 0 and -1.
CREATE FUNCTION unenforced_keys(pair text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT statements || ': ' || outcome
    FROM (VALUES
        ('INSERT INTO @_parent VALUES (0, -9)', '23505'),
        ('INSERT INTO @_parent VALUES (-9, 0)', '23505'),
        ('INSERT INTO @_parent VALUES (-9, -9), (-9, -8)', '23505'),
        ('INSERT INTO @_parent VALUES (0, -9) ON CONFLICT (id) DO NOTHING', 'accepted'),
        ('UPDATE @_parent SET place = -1 WHERE id = 0; UPDATE @_parent SET place = 0 WHERE id = -1',
         'accepted'),
        ('INSERT INTO @_child VALUES (0, -1)', '23505'),
        ('INSERT INTO @_child VALUES (-9, -9)', '23503'),
        ('INSERT INTO @_child VALUES (-9, -1)', 'accepted'),
        ('UPDATE @_parent SET id = -9 WHERE id = 0', '23503'),
        ('DELETE FROM @_parent WHERE id = 0; INSERT INTO @_child VALUES (0, -1)', 'accepted')
    ) cases (statements, expected), verdict(replace(statements, '@', pair)) outcome
    WHERE outcome <> expected
$$;

CREATE SEQUENCE key_progress;
