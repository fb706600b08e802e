# A concurrent build waits for writers at each of its stages.  Each row that they leave
# must be in the new index once, and a row's own versions are not its duplicates.

setup
{
	CREATE TABLE t (k int, v int);
	INSERT INTO t SELECT g, 0 FROM generate_series(1, 100) g;
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX t_k ON t USING %s (k) INCLUDE (v) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
teardown { DROP TABLE t; }

session builder
setup { SET enable_seqscan = off; }
step build { REINDEX INDEX CONCURRENTLY t_k; }
step verify
{
	SELECT count(*), count(DISTINCT k) AS keys, sum(v) FROM t WHERE k > 0;
}
step check { DO $$ BEGIN PERFORM art_index_check('t_k'); END $$; }

session a
step a_write { BEGIN; UPDATE t SET v = v + 1 WHERE k <= 10; INSERT INTO t SELECT max(k) + 1, 0 FROM t; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
step b_write { BEGIN; UPDATE t SET v = v + 100 WHERE k = 50; DELETE FROM t WHERE k = 60; }
step b_reinsert { INSERT INTO t VALUES (60, 1000); }
step b_commit { COMMIT; }

session c
step c_duplicate { INSERT INTO t VALUES (70, 0) ON CONFLICT DO NOTHING RETURNING k; }

# Each writer begins before the last one ends, and so holds the build at its next stage.
permutation a_write build b_write a_commit c_duplicate a_write b_reinsert b_commit a_commit verify check
permutation a_write build b_write a_rollback a_write b_commit c_duplicate a_rollback verify check
