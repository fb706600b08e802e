# A distinct scan does not lock the entries that it skips.  It must still conflict with any
# change to its result: a new value, a new latest row, or the loss of a row that it returned.

setup
{
	CREATE TABLE t (device int, at int) WITH (autovacuum_enabled = off);
	CREATE TABLE flag (k int);
	INSERT INTO t SELECT g % 3 * 10, g FROM generate_series(1, 1500) g;
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (device, at) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	CREATE VIEW latest AS SELECT DISTINCT ON (device) * FROM t ORDER BY device DESC, at DESC;
}
setup { VACUUM ANALYZE t; }
teardown { DROP TABLE t, flag CASCADE; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_plan { EXPLAIN (COSTS OFF) TABLE latest; }
step a_read { TABLE latest; }
step a_flag { INSERT INTO flag VALUES (1); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM flag; }
step b_between { INSERT INTO t VALUES (5, 1); COMMIT; }
step b_beyond { INSERT INTO t VALUES (-5, 1); COMMIT; }
step b_later { INSERT INTO t VALUES (10, 2000); COMMIT; }
step b_delete { DELETE FROM t WHERE device = 10 AND at = 1498; COMMIT; }
step b_skipped { INSERT INTO t VALUES (10, 500); COMMIT; }

permutation a_plan a_read b_between a_flag a_commit
permutation a_read b_beyond a_flag a_commit
permutation a_read b_later a_flag a_commit
permutation a_read b_delete a_flag a_commit

# This row would not have been returned, so both commit.
permutation a_read b_skipped a_flag a_commit
