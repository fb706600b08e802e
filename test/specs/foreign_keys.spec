# A foreign key's check locks the row that it finds through our index, and waits for
# whoever is deleting that row or changing its key.

setup
{
	DO $$ BEGIN EXECUTE format('CREATE TABLE parent (k int PRIMARY KEY WITH (method = %s %s), n int)',
		coalesce(current_setting('art_test.am', true), 'art'),
		', ' || substring(current_setting('art_test.options', true) FROM '\((.*)\)')); END $$;
	CREATE TABLE child (k int REFERENCES parent DEFERRABLE);
	INSERT INTO parent VALUES (1, 0);
}
teardown { DROP TABLE child, parent; }

session a
setup { SET enable_seqscan = off; BEGIN; }
step a_delete { DELETE FROM parent WHERE k = 1; }
step a_move { UPDATE parent SET k = 2 WHERE k = 1; }
step a_touch { UPDATE parent SET n = 1 WHERE k = 1; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup { SET enable_seqscan = off; BEGIN; }
step b_defer { SET CONSTRAINTS ALL DEFERRED; }
step b_snapshot { SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT k FROM parent; }
step b_refer_1 { INSERT INTO child VALUES (1); }
step b_refer_2 { INSERT INTO child VALUES (2); }
step b_commit { COMMIT; }
step b_read { SELECT * FROM parent FULL JOIN (SELECT k, k AS child FROM child) c USING (k); }

permutation a_delete b_refer_1 a_commit b_commit b_read
permutation a_delete b_refer_1 a_rollback b_commit b_read
permutation a_move b_refer_1 a_commit b_commit b_read
permutation b_refer_1 a_delete b_commit a_commit b_read
permutation b_snapshot a_delete a_commit b_refer_1 b_commit b_read

# A change to another column is no reason to wait.
permutation a_touch b_refer_1 b_commit a_commit b_read

# A deferred check sees the parent as it is at commit.
permutation b_defer b_refer_2 a_move a_commit b_commit b_read
permutation b_defer b_refer_1 a_delete b_commit a_commit b_read
