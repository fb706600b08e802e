# A scan finds a row dead and is about to remove its entry.  Meanwhile VACUUM removes it,
# and a new row gets the same key and the same TID.  The new entry must stay.

setup
{
	CREATE TABLE t (k int, who text) WITH (autovacuum_enabled = off, vacuum_truncate = off);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	INSERT INTO t VALUES (1, 'dead');
	DELETE FROM t;
}

# Prune now, since the scan will have the page pinned.
setup { VACUUM (INDEX_CLEANUP off) t; }
teardown { DROP TABLE t; }

session reader
setup
{
	SET enable_seqscan = off;
	SET enable_bitmapscan = off;
	SET art_index.stop_at = 'scan_before_kill';
}
step scan { SELECT ctid, who FROM t WHERE k = 1; }

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('scan_before_kill')); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }
step insert { INSERT INTO t VALUES (1, 'new'); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold scan vacuum insert release scan
