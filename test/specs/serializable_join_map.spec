# An index-only batched join asks the visibility map about many entries at once.  A row
# that is deleted after that, and before the join returns it, is still a conflict.

setup
{
	CREATE TABLE t (k int, filler char(1900) DEFAULT '') WITH (autovacuum_enabled = off);
	ALTER TABLE t ALTER filler SET STORAGE plain;
	CREATE TABLE flag (k int);
	INSERT INTO t SELECT generate_series(1, 200);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;

	-- Wait for session b, with row 1 returned and row 20 yet to come.
	CREATE FUNCTION pause(k int) RETURNS int LANGUAGE sql
		AS 'SELECT k FROM pg_advisory_xact_lock_shared(k)';
	CREATE VIEW joined AS SELECT sum(pause(k))
		FROM (SELECT k FROM generate_series(1, 20) g JOIN t ON k = g OFFSET 0) j;
}
setup { VACUUM ANALYZE t; }
teardown { DROP TABLE t, flag CASCADE; DROP FUNCTION pause; }

session a
setup
{
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	SET enable_seqscan = off;
	SET enable_memoize = off;
	SET enable_material = off;
	BEGIN ISOLATION LEVEL SERIALIZABLE;
}
step on { SET art_index.enable_batch_join = on; }
step off { SET art_index.enable_batch_join = off; }
step a_plan { EXPLAIN (COSTS OFF) TABLE joined; }
step a_join { TABLE joined; }
step a_flag { INSERT INTO flag VALUES (1); }
step a_commit { COMMIT; }

session b
setup
{
	BEGIN ISOLATION LEVEL SERIALIZABLE;
	SELECT count(*) FROM flag;
	SELECT FROM pg_advisory_xact_lock(1);
}
step b_delete { DELETE FROM t WHERE k + 0 = 20; COMMIT; }

permutation on a_plan a_join b_delete a_flag a_commit
permutation off a_plan a_join b_delete a_flag a_commit
