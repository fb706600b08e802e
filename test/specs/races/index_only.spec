# VACUUM removes a row and marks its page all-visible after an index-only scan has copied
# the row's entry.  The executor trusts the visibility map, so the scan must not hand over
# that TID: neither if it looks at the map after VACUUM, nor if it looked before.

setup
{
	CREATE TABLE t (k int, filler char(1500) DEFAULT '') WITH (autovacuum_enabled = off);
	INSERT INTO t SELECT generate_series(1, 12);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}

# A backend that has found no visibility map does not look for one again at once.
setup { VACUUM t; }
setup { DELETE FROM t WHERE k + 0 < 12; }
teardown { DROP TABLE t; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step stop_early { SET art_index.stop_at = 'scan_after_batch'; }
step stop_late { SET art_index.stop_at = 'scan_before_return'; }
step scan { SELECT k FROM t WHERE k > 0; }

session control
step hold_early { SELECT FROM pg_advisory_lock(hashtext('scan_after_batch')); }
step hold_late { SELECT FROM pg_advisory_lock(hashtext('scan_before_return')); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }
step all_visible { SELECT relallvisible >= 2 AS marked FROM pg_class WHERE relname = 't'; }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation stop_early hold_early scan vacuum all_visible release
permutation stop_late hold_late scan vacuum all_visible release
