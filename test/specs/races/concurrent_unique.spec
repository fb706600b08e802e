# A concurrent build is about to add a row that it missed, when that row is updated.  The
# new version is live and has the same key, but the old one is no duplicate of it.

setup
{
	CREATE TABLE t (k int, v int);
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX t_k ON t USING %s (k) INCLUDE (v) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
teardown { DROP TABLE t; }

session builder
setup { SET enable_seqscan = off; SET art_index.stop_at = 'insert_before_tree'; }
step build { REINDEX INDEX CONCURRENTLY t_k; }
step show { SELECT * FROM t WHERE k = 1; }

session early
step delay_build { BEGIN; LOCK t IN ROW EXCLUSIVE MODE; }
step allow_build { COMMIT; }

# The build stops at the NULL, for which it takes no key lock.
session writer
step insert { BEGIN; INSERT INTO t VALUES (NULL, 0), (1, 0); }
step commit { COMMIT; }
step update { UPDATE t SET v = 1 WHERE k = 1; }

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('insert_before_tree')); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold delay_build build insert allow_build commit update release show
