# A search comes after an insert has begun, but before its entry is in the tree.  The
# search cannot see the row, so the insert must notice the search's lock afterwards.

setup
{
	CREATE TABLE t (k int);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
teardown { DROP TABLE t; }

session a
setup
{
	SET enable_seqscan = off;
	SET art_index.stop_at = 'insert_before_tree';
	BEGIN ISOLATION LEVEL SERIALIZABLE;
}
step a_probe { SELECT count(*) FROM t WHERE k = 2; }
step a_insert { INSERT INTO t VALUES (1); }
step a_commit { COMMIT; }

session b
setup { SET enable_seqscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_skew { SELECT count(*) FROM t WHERE k = 1; INSERT INTO t VALUES (2); COMMIT; }

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('insert_before_tree')); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold a_probe a_insert b_skew release a_commit
