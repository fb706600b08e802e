# An open cursor holds entries that VACUUM then removes.  It must not return their rows,
# though their pages become all-visible or their TIDs are used again, and VACUUM must not
# wait for it.

setup
{
	CREATE TABLE t (k int, filler char(500) DEFAULT '')
	WITH (autovacuum_enabled = off, vacuum_truncate = off);
	INSERT INTO t SELECT generate_series(1, 200);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}

# A backend that has found no visibility map does not look for one again at once.
setup { VACUUM t; }
teardown { DROP TABLE t; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step open_only { BEGIN; DECLARE c SCROLL CURSOR FOR SELECT k FROM t ORDER BY k; }
step open_backward { BEGIN; DECLARE c SCROLL CURSOR FOR SELECT k FROM t ORDER BY k DESC; }
step open_plain { BEGIN; DECLARE c SCROLL CURSOR FOR SELECT k, length(filler) FROM t ORDER BY k; }
step fetch_one { FETCH 1 FROM c; }
step fetch_rest { FETCH ALL FROM c; }
step fetch_back { FETCH BACKWARD ALL FROM c; }
step close { COMMIT; }
step count { SELECT count(*) FROM t WHERE k > 0; }

session writer
step delete { DELETE FROM t WHERE k NOT IN (1, 100, 200); }
step vacuum { VACUUM (INDEX_CLEANUP on) t; }
step refill { INSERT INTO t SELECT generate_series(2, 198); }

permutation delete open_only fetch_one vacuum fetch_rest fetch_back close
permutation delete open_backward fetch_one vacuum fetch_rest close
permutation delete open_only fetch_one vacuum refill vacuum fetch_rest close count
permutation delete open_plain fetch_one vacuum refill fetch_rest close count
