# Predicate locks cover what a scan has read, and little else.  In each permutation b reads
# what a then inserts, so a failure shows that b's own insert has met a's lock.

setup
{
	CREATE TABLE t (k int8, n int);
	CREATE TABLE flag (k int);
	INSERT INTO t SELECT g * 10, 0 FROM generate_series(1, 5000) g;
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
setup { VACUUM ANALYZE t; }
teardown { DROP TABLE t, flag; }

session a
setup { SET enable_seqscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE; }
step window { SELECT count(*) FROM t WHERE k > 1000 AND k < 20000; }
step previous { SELECT k FROM t WHERE k <= 1005 ORDER BY k DESC LIMIT 1; }
step lowest { SELECT min(k) FROM t; }
step onward { SELECT count(*) FROM t WHERE k > 49000; }
step list { SELECT count(*) FROM t WHERE k = ANY (ARRAY(SELECT generate_series(1001, 2001, 2))); }
step probes { SELECT sum((SELECT count(*) FROM t WHERE k = i)) FROM generate_series(1001, 3000) i; }
step flag { INSERT INTO flag VALUES (1); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM flag; }
step at_minus_5 { INSERT INTO t VALUES (-5); }
step at_1000 { INSERT INTO t VALUES (1000); }
step at_1003 { INSERT INTO t VALUES (1003); }
step at_2001 { INSERT INTO t VALUES (2001); }
step at_19999 { INSERT INTO t VALUES (19999); }
step at_20000 { INSERT INTO t VALUES (20000); }
step at_99999 { INSERT INTO t VALUES (99999); }
step b_commit { COMMIT; }

# These must fail.
permutation window flag at_1003 a_commit b_commit
permutation window flag at_19999 a_commit b_commit
permutation previous flag at_1003 a_commit b_commit
permutation lowest flag at_minus_5 a_commit b_commit
permutation onward flag at_99999 a_commit b_commit
permutation list flag at_2001 a_commit b_commit
permutation probes flag at_2001 a_commit b_commit

# These must not.
permutation window flag at_1000 at_20000 a_commit b_commit
permutation previous flag at_minus_5 at_2001 a_commit b_commit
permutation lowest flag at_1000 a_commit b_commit
permutation onward flag at_20000 a_commit b_commit
permutation list flag at_minus_5 at_19999 a_commit b_commit
permutation probes flag at_minus_5 at_19999 a_commit b_commit
