# A deferred unique constraint lets a duplicate in, and waits for its rival only at commit.

setup
{
	DO $$ BEGIN EXECUTE format(
		'CREATE TABLE t (k int PRIMARY KEY WITH (method = %s %s) DEFERRABLE INITIALLY DEFERRED, who text)',
		coalesce(current_setting('art_test.am', true), 'art'),
		', ' || substring(current_setting('art_test.options', true) FROM '\((.*)\)')); END $$;
	INSERT INTO t VALUES (1, 'setup');
}
teardown { DROP TABLE t; }

session a
setup { BEGIN; }
step a_insert { INSERT INTO t VALUES (2, 'a'); }
step a_delete { DELETE FROM t WHERE k = 1; }
step a_move { UPDATE t SET k = 3 WHERE k = 2; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup { SET enable_seqscan = off; BEGIN; }
step b_insert_1 { INSERT INTO t VALUES (1, 'b'); }
step b_insert_2 { INSERT INTO t VALUES (2, 'b'); }
step b_touch { UPDATE t SET who = 'b again' WHERE who = 'b'; }
step b_commit { COMMIT; }
step b_read { SELECT * FROM t WHERE k > 0 ORDER BY k; }

permutation a_insert b_insert_2 b_commit a_commit b_read
permutation a_insert b_insert_2 b_commit a_rollback b_read
permutation a_insert b_insert_2 b_commit a_move a_commit b_read
permutation a_delete b_insert_1 b_commit a_commit b_read
permutation a_delete b_insert_1 b_commit a_rollback b_read

# The check follows a row that a heap-only update has replaced.
permutation a_insert b_insert_2 b_touch a_commit b_commit b_read
