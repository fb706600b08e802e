# An exclusion constraint waits for a rival: at once, or at commit if it is deferred.

setup
{
	CREATE TABLE t (k int, who text);
	DO $$ BEGIN EXECUTE format('ALTER TABLE t ADD EXCLUDE USING %s (k WITH =) %s DEFERRABLE',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	INSERT INTO t VALUES (1, 'setup');
}
teardown { DROP TABLE t; }

session a
setup { BEGIN; }
step a_insert { INSERT INTO t VALUES (2, 'a'); }
step a_delete { DELETE FROM t WHERE k = 1; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup { SET enable_seqscan = off; BEGIN; }
step b_defer { SET CONSTRAINTS ALL DEFERRED; }
step b_insert_1 { INSERT INTO t VALUES (1, 'b'); }
step b_insert_2 { INSERT INTO t VALUES (2, 'b'); }
step b_commit { COMMIT; }
step b_read { SELECT * FROM t WHERE k > 0 ORDER BY k; }

permutation a_insert b_insert_2 a_commit b_commit b_read
permutation a_insert b_insert_2 a_rollback b_commit b_read
permutation a_delete b_insert_1 a_commit b_commit b_read
permutation b_defer a_insert b_insert_2 b_commit a_commit b_read
permutation b_defer b_insert_1 a_delete a_commit b_commit b_read
