# ON CONFLICT and MERGE against a rival transaction.

setup
{
	CREATE TABLE t (k int, n int);
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	INSERT INTO t VALUES (1, 0);
}
teardown { DROP TABLE t; }

session a
setup { BEGIN; }
step a_upsert { INSERT INTO t VALUES (2, 1) ON CONFLICT (k) DO UPDATE SET n = t.n + 1; }
step a_update { UPDATE t SET n = 1 WHERE k = 1; }
step a_delete { DELETE FROM t WHERE k = 1; }
step a_move { UPDATE t SET k = 2 WHERE k = 1; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup { SET enable_seqscan = off; }
step b_repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step b_upsert
{
	INSERT INTO t VALUES (1, 10), (2, 10) ON CONFLICT (k) DO UPDATE SET n = t.n + 10;
}
step b_ignore { INSERT INTO t VALUES (2, 10) ON CONFLICT DO NOTHING; }
step b_merge
{
	MERGE INTO t USING (VALUES (1), (2)) s (k) ON t.k = s.k
	WHEN MATCHED THEN UPDATE SET n = n + 10
	WHEN NOT MATCHED THEN INSERT VALUES (s.k, 10);
}
step b_end { ROLLBACK; }
step b_read { SELECT * FROM t WHERE k > 0 ORDER BY k; }

permutation a_upsert b_upsert a_commit b_read
permutation a_upsert b_upsert a_rollback b_read
permutation a_upsert b_ignore a_commit b_read
permutation a_upsert b_ignore a_rollback b_read
permutation a_update b_upsert a_commit b_read
permutation a_delete b_upsert a_commit b_read
permutation a_move b_upsert a_commit b_read
permutation b_repeatable a_upsert b_ignore a_commit b_end
permutation a_update b_merge a_commit b_read
permutation a_upsert b_merge a_commit b_read
