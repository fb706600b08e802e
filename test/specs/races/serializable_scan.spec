# An insert comes after a scan has first read a batch, but before it has locked it.  The
# insert meets no lock, so the scan must read the batch again, and notice the row.

setup
{
	CREATE TABLE t (k int);
	CREATE TABLE flag (k int);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
teardown { DROP TABLE t, flag; }

session a
setup
{
	SET enable_seqscan = off;
	SET art_index.stop_at = 'scan_before_lock';
	BEGIN ISOLATION LEVEL SERIALIZABLE;
}
step a_scan { SELECT count(*) FROM t WHERE k > 0; }
step a_flag { INSERT INTO flag VALUES (1); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_skew { SELECT count(*) FROM flag; INSERT INTO t VALUES (1); COMMIT; }

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('scan_before_lock')); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold a_scan b_skew release a_flag a_commit
