# Each transaction looks for what the other then inserts: write skew, which must fail.
# Transactions that probe and insert unrelated keys must both commit.

setup
{
	CREATE TABLE t (k int, n int);
	CREATE TABLE u (k int);
	INSERT INTO t SELECT g * 10, 0 FROM generate_series(1, 50) g;
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_kn ON t USING %1$s (k, n) %2$s;
		CREATE UNIQUE INDEX u_k ON u USING %1$s (k) %2$s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
setup { VACUUM t; }
teardown { DROP TABLE t, u; }

session a
setup { SET enable_seqscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_bitmap { SET LOCAL enable_indexscan = off; }
step a_probe { SELECT count(*) FROM t WHERE k = 11 AND n = 0; }
step a_prefix { SELECT count(*) FROM t WHERE k = 11; }
step a_wide { SELECT count(*) FROM t WHERE k = 11::int8 AND n = 0::int2; }
step a_array { SELECT count(*) FROM t WHERE k IN (5, 11) AND n = 0; }
step a_range { SELECT count(*) FROM t WHERE k BETWEEN 11 AND 19; }
step a_later { SELECT count(*) FROM t WHERE n = 0; }
step a_existing { SELECT count(*) FROM t WHERE k = 30 AND n = 0; }
step a_insert { INSERT INTO t VALUES (22, 0); }
step a_insert_other { INSERT INTO t VALUES (23, 0); }
step a_probe_unique { SELECT count(*) FROM u WHERE k = 1; }
step a_insert_unique { INSERT INTO u VALUES (1); }
step a_commit { COMMIT; }

session b
setup { SET enable_seqscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_probe { SELECT count(*) FROM t WHERE k = 22 AND n = 0; }
step b_insert { INSERT INTO t VALUES (11, 0); }
step b_insert_other { INSERT INTO t VALUES (12, 0); }
step b_delete { DELETE FROM t WHERE k = 30 AND n = 0; }
step b_probe_unique { SELECT count(*) FROM u WHERE k = 1; }
step b_insert_unique { INSERT INTO u VALUES (1); }
step b_commit { COMMIT; }

permutation a_probe b_probe a_insert b_insert a_commit b_commit
permutation a_prefix b_probe a_insert b_insert a_commit b_commit
permutation a_wide b_probe a_insert b_insert a_commit b_commit
permutation a_array b_probe a_insert b_insert a_commit b_commit
permutation a_range b_probe a_insert b_insert a_commit b_commit
permutation a_later b_probe a_insert b_insert a_commit b_commit
permutation a_bitmap a_probe b_probe a_insert b_insert a_commit b_commit

# The writes come first, so it is the reads that must notice.
permutation a_insert b_insert a_probe b_probe a_commit b_commit

# A row read from the index alone, then deleted.
permutation a_existing b_probe a_insert b_delete a_commit b_commit

# Having seen that the key is absent, b gets a serialization failure, not a duplicate.
permutation a_probe_unique b_probe_unique a_insert_unique b_insert_unique a_commit b_commit

permutation a_probe b_probe a_insert_other b_insert_other a_commit b_commit
permutation a_array b_probe a_insert b_insert_other a_commit b_commit
