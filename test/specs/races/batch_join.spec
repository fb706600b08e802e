# VACUUM removes rows and marks their pages all-visible after a batched join has copied
# their entries.  New rows may then take their slots.  The join must return neither.

setup
{
	CREATE TABLE t (k int, v int DEFAULT 0, filler char(1500) DEFAULT '')
		WITH (autovacuum_enabled = off);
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
setup
{
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	SET enable_nestloop = off;
	SET art_index.stop_at = 'probe_after_batch';
}
step index_only { SELECT k FROM generate_series(1, 12) g JOIN t ON k = g; }
step fetching { SELECT g, k, v FROM generate_series(1, 12) g JOIN t ON k = g; }

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('probe_after_batch')); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }
step all_visible { SELECT relallvisible >= 2 AS marked FROM pg_class WHERE relname = 't'; }
step reuse { INSERT INTO t SELECT generate_series(21, 31); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold index_only vacuum all_visible release
permutation hold fetching vacuum reuse release
