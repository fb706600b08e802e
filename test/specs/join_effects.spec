# What other sessions see of a batched join is what they see of a nested loop.  Each
# permutation runs with the join on, and then off.

setup
{
	CREATE TABLE o AS SELECT g * 10 AS k FROM generate_series(1, 40) g;
	CREATE TABLE t (k int, v int) WITH (autovacuum_enabled = off, fillfactor = 70);
	INSERT INTO t SELECT g, g FROM generate_series(1, 3000) g WHERE g <> 20;

	-- With room on its pages, only VACUUM prunes them.
	ALTER TABLE t RESET (fillfactor);
	CREATE TABLE parts (k int, v int) PARTITION BY RANGE (k);
	CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (0) TO (200);
	CREATE TABLE parts_2 PARTITION OF parts FOR VALUES FROM (200) TO (4000);
	INSERT INTO parts TABLE t;
	CREATE TABLE log (k int) PARTITION BY LIST (k);
	CREATE TABLE log_1 PARTITION OF log FOR VALUES IN (1);
	CREATE TABLE total AS SELECT 0 AS n;

	CREATE PROCEDURE add_index(tab text, key text) LANGUAGE plpgsql AS $$
	BEGIN
		EXECUTE format('CREATE INDEX ON %s USING %s (%s) %s', tab,
			coalesce(current_setting('art_test.am', true), 'art'), key,
			current_setting('art_test.options', true));
	END $$;
	CALL add_index('t', 'k');
	CALL add_index('parts', 'k');
	CALL add_index('parts', 'v');

	-- Say how a query joins, and then run it after a prefix.
	CREATE PROCEDURE run(query text, prefix text DEFAULT '') LANGUAGE plpgsql AS $$
	DECLARE
		plan text;
	BEGIN
		EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
		RAISE NOTICE '%', substring(plan FROM 'Batched Index Join|Nested Loop');
		EXECUTE prefix || query;
	END $$;
}
setup { VACUUM ANALYZE o, t, parts; }
teardown
{
	DROP TABLE IF EXISTS o, t, parts, parts_1, log, log_1, total;
	DROP PROCEDURE add_index, run;
}

session a
setup
{
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	SET enable_bitmapscan = off;
	SET enable_memoize = off;
}
step on { SET art_index.enable_batch_join = on; }
step off { SET art_index.enable_batch_join = off; }
step begin { BEGIN; }
step commit { COMMIT; }
step insert { CALL run('INSERT INTO log SELECT 1 FROM o JOIN parts p ON p.k = o.k'); }
step insert_unrouted { CALL run('INSERT INTO log SELECT 1 FROM o JOIN parts p ON p.v = o.k'); }
step open_parts { CALL run('SELECT v FROM o JOIN parts USING (k)', 'DECLARE c CURSOR FOR '); }
step open { CALL run('SELECT v FROM o LEFT JOIN t USING (k)', 'DECLARE c CURSOR FOR '); }
step fetch { FETCH 2 c; }
step fetch_end { MOVE ALL c; }
step take { CALL run('SELECT v FROM (SELECT k FROM o FOR UPDATE NOWAIT) j JOIN t USING (k) LIMIT 29'); }
step add { CALL run('UPDATE total SET n = (SELECT sum(v) FROM o JOIN t ON t.k = o.k + n)'); }
step cache { SET enable_memoize = on; }
step lock_each
{
	CALL run('INSERT INTO total SELECT (SELECT (SELECT count(*) FROM o JOIN t ON t.k = o.k + n WHERE v > g * 100)
										FROM total LIMIT 1 FOR UPDATE) FROM generate_series(1, 3) g');
}
step show { TABLE total; }
step other_temp
{
	DO $$
	BEGIN
		EXECUTE format('CALL run(''SELECT v FROM o JOIN %s USING (k)'', ''EXPLAIN '')',
			(SELECT oid::regclass FROM pg_class WHERE relname = 'private'));
	END $$;
}

session b
step b_hold { BEGIN; LOCK log IN ACCESS SHARE MODE; }
step b_lock_row { BEGIN; SELECT k FROM o WHERE k = 310 FOR UPDATE; }
step b_update { BEGIN; UPDATE total SET n = 1; }
step b_commit { COMMIT; }
step b_delete { DELETE FROM t WHERE k + 0 IN (11, 401); }
step b_vacuum { VACUUM (INDEX_CLEANUP on) t; }
step b_cleaned { SELECT relallvisible = relpages AS cleaned FROM pg_class WHERE relname = 't'; }
step b_temp { CREATE TEMPORARY TABLE private AS TABLE t; CALL add_index('private', 'k'); }
step b_drop_temp { DROP TABLE private; }

session c
step c_detach_log { ALTER TABLE log DETACH PARTITION log_1 CONCURRENTLY; }
step c_detach_part { ALTER TABLE parts DETACH PARTITION parts_1 CONCURRENTLY; }

# No row is routed to a partition that is being detached.
permutation b_hold c_detach_log on insert insert_unrouted off insert_unrouted b_commit

# A cursor goes on reading one.
permutation on begin open_parts c_detach_part fetch commit
permutation off begin open_parts c_detach_part fetch commit

# The join does not try to lock a row that it does not need.
permutation b_lock_row on take off take b_commit

# EvalPlanQual runs the join again, for the new version of the row.
permutation b_update on add b_commit show
permutation b_update off add b_commit show

# It does so with the current values of an enclosing query's columns.
permutation b_update on cache lock_each b_commit show
permutation b_update off cache lock_each b_commit show

# A cursor that is on no row of the table holds no pin to keep VACUUM from its page.
permutation b_delete on begin open fetch b_vacuum b_cleaned commit
permutation b_delete off begin open fetch b_vacuum b_cleaned commit
permutation b_delete on begin open fetch_end b_vacuum b_cleaned commit
permutation b_delete off begin open fetch_end b_vacuum b_cleaned commit

# As under a btree, the planner refuses another session's temporary table.
permutation b_temp on other_temp off other_temp b_drop_temp
