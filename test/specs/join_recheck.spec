# A statement with a batched join waits for rows that another transaction is changing, and
# then looks at them again.  Each permutation runs with the join on, and then off, and the two
# must print the same.

setup
{
	CREATE TABLE t (id int, v int);
	INSERT INTO t SELECT g, 0 FROM generate_series(1, 500) g;
	CREATE TABLE o AS SELECT g AS id, g * 10 AS v FROM generate_series(1, 6) g;
	CREATE TABLE parts (id int, v int) PARTITION BY RANGE (id);
	CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (0) TO (3);
	CREATE TABLE parts_2 (v int, id int);
	ALTER TABLE parts ATTACH PARTITION parts_2 DEFAULT;
	INSERT INTO parts TABLE t;
	DO $$ BEGIN EXECUTE format(
		'CREATE INDEX ON t USING %1$s (id) %2$s; CREATE INDEX ON parts USING %1$s (id) %2$s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	CREATE TABLE plain_parts (id int, v int) PARTITION BY RANGE (id);
	CREATE TABLE plain_parts_1 PARTITION OF plain_parts FOR VALUES FROM (0) TO (3);
	CREATE TABLE plain_parts_2 PARTITION OF plain_parts DEFAULT;
	INSERT INTO plain_parts SELECT id, id FROM t;
	CREATE INDEX ON plain_parts USING hash (id);
	ANALYZE t, o, parts, plain_parts;

	-- Say how a statement joins, and give its rows, and then the first of the table's.
	CREATE FUNCTION run(statement text) RETURNS SETOF text LANGUAGE plpgsql AS $$
	DECLARE
		plan text;
		rows text := '';
		r record;
	BEGIN
		EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
		RETURN NEXT substring(plan FROM 'Batched Index Join|Nested Loop');
		IF statement ~ '^MERGE' THEN
			EXECUTE statement;
		ELSE
			FOR r IN EXECUTE statement LOOP
				rows := rows || r::text;
			END LOOP;
			RETURN NEXT rows;
		END IF;
		RETURN NEXT (SELECT string_agg(t::text, '' ORDER BY id, v) FROM t WHERE id + 0 <= 6);
	END $$;
}
teardown { DROP TABLE t, o, parts, plain_parts; DROP FUNCTION run; }

# Row 1 changes harmlessly, 2 fails the filter, 3 gets another key and 4 goes.
session other
step change
{
	BEGIN;
	UPDATE t SET v = 1 WHERE id = 1;
	UPDATE t SET v = 99 WHERE id = 2;
	UPDATE t SET id = 0 WHERE id = 3;
	DELETE FROM t WHERE id = 4;
}
step change_parts
{
	BEGIN;
	UPDATE parts SET v = id % 2 * 99 + 1 WHERE id <= 4;
	UPDATE parts SET id = 600 WHERE id = 5;
}
step change_outer { BEGIN; UPDATE o SET v = v + 1 WHERE id = 1; UPDATE o SET id = 7 WHERE id = 2; }
step commit { COMMIT; }

session joining
setup
{
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	SET enable_nestloop = off;
	SET enable_bitmapscan = off;
}
step on { SET art_index.enable_batch_join = on; }
step off { SET art_index.enable_batch_join = off; }
step update { SELECT run('UPDATE t SET v = t.v + o.v FROM o WHERE t.id = o.id AND t.v < 50 RETURNING t.*'); }
step delete
{
	SELECT run('DELETE FROM t USING generate_series(1, 6) g WHERE id = g AND v < g + 1 RETURNING t.*');
}
step merge
{
	SELECT run('MERGE INTO t USING o ON t.id = o.id AND t.v < 50
		WHEN MATCHED THEN UPDATE SET v = t.v + o.v WHEN NOT MATCHED THEN INSERT VALUES (o.id, -1)');
}
step lock { SELECT run('SELECT * FROM o JOIN t ON t.id = o.id AND t.v < 50 FOR UPDATE OF t'); }
step skip { SELECT run('SELECT * FROM o JOIN t USING (id) LIMIT 1 FOR UPDATE OF t SKIP LOCKED'); }
step lock_parts
{
	SELECT run('SELECT * FROM o JOIN parts p ON p.id = o.id AND p.v < 50 FOR UPDATE OF p');
}
step lock_outer
{
	SELECT run('SELECT * FROM o LEFT JOIN parts p ON p.id = o.id FOR UPDATE OF o');
}

# Below the join, a nested loop prunes partitions by each of its outer rows.
step update_pruned
{
	SET enable_seqscan = off;
	SET enable_material = off;
	SET join_collapse_limit = 1;
	SELECT run('UPDATE t SET v = t.v + o.v FROM o JOIN plain_parts p USING (id)
		WHERE t.id = p.v RETURNING t.*');
	RESET enable_seqscan;
	RESET enable_material;
	RESET join_collapse_limit;
}

permutation on change update commit
permutation off change update commit
permutation on change delete commit
permutation off change delete commit
permutation on change merge commit
permutation off change merge commit
permutation on change skip lock commit
permutation off change skip lock commit
permutation on change_parts lock_parts commit
permutation off change_parts lock_parts commit
permutation on change_outer lock_outer commit
permutation off change_outer lock_outer commit
permutation on change update_pruned commit
permutation off change update_pruned commit
