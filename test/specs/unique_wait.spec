# An insert waits for whoever is inserting or deleting its key, and then goes by
# the outcome.

setup
{
	CREATE TABLE t (k int, who text);
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	INSERT INTO t VALUES (1, 'setup');
}
teardown { DROP TABLE t; }

session a
setup { BEGIN; }
step a_insert { INSERT INTO t VALUES (2, 'a'); }
step a_delete { DELETE FROM t WHERE k = 1; }
step a_reinsert { INSERT INTO t VALUES (1, 'a'); }
step a_move { UPDATE t SET k = 2 WHERE k = 1; }
step a_lock { SELECT k FROM t FOR UPDATE; }
step a_savepoint { SAVEPOINT s; }
step a_undo { ROLLBACK TO s; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup { SET enable_seqscan = off; }
step b_insert_1 { INSERT INTO t VALUES (1, 'b'); }
step b_insert_2 { INSERT INTO t VALUES (2, 'b'); }
step b_read { SELECT * FROM t WHERE k > 0 ORDER BY k; }

session c
step c_cancel
{
	SELECT pg_cancel_backend(pid) FROM pg_stat_activity
	WHERE wait_event = 'transactionid' AND datname = current_database();
}

permutation a_insert b_insert_2 a_commit b_read
permutation a_insert b_insert_2 a_rollback b_read
permutation a_delete b_insert_1 a_commit b_read
permutation a_delete b_insert_1 a_rollback b_read
permutation a_move b_insert_1 a_commit b_insert_2 b_read
permutation a_savepoint a_insert b_insert_2 a_undo a_commit b_read

# A row lock is no reason to wait.
permutation a_lock b_insert_1 a_commit

# The waiter holds no lock on the key, so the transaction it waits for can use it again.
permutation a_delete b_insert_1 a_reinsert a_commit b_read

permutation a_insert b_insert_2(c_cancel) c_cancel b_read a_commit
