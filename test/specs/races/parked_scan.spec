# A search is parked inside a node, or between a parent and its child, while those nodes
# are split, grown, merged or replaced.  It must end, having found each of its rows once.

setup
{
	CREATE TABLE t (k int) WITH (autovacuum_enabled = off);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	INSERT INTO t SELECT generate_series(0, 60000, 64);
	DELETE FROM t WHERE k + 0 BETWEEN 1000 AND 59000 AND k + 0 <> 30016;
	CREATE PROCEDURE grow() LANGUAGE sql AS $$
		INSERT INTO t SELECT generate_series(29001, 31000, 2);
		INSERT INTO t SELECT 30015 FROM generate_series(1, 1500);
		INSERT INTO t VALUES (-1), (70000);
	$$;
}
teardown { DROP TABLE t; DROP PROCEDURE grow; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step stop_inside { SET art_index.stop_at = 'tree_scan_in_node'; }
step stop_between { SET art_index.stop_at = 'tree_before_child'; }
step lookup { SELECT k FROM t WHERE k = 30016; }
step lookups { SELECT k FROM t WHERE k IN (0, 30016, 59968); }
step forward { SELECT ARRAY(SELECT k FROM t WHERE k BETWEEN 30000 AND 59200 ORDER BY k); }
step backward { SELECT ARRAY(SELECT k FROM t WHERE k BETWEEN 800 AND 30016 ORDER BY k DESC); }

session control
step hold_inside { SELECT FROM pg_advisory_lock(hashtext('tree_scan_in_node')); }
step hold_between { SELECT FROM pg_advisory_lock(hashtext('tree_before_child')); }

# Fill the nodes around 30016, push it out of its leaf, and part from the prefix of all keys.
step grow { CALL grow(); }
step shrink { VACUUM (INDEX_CLEANUP on) t; }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation stop_inside hold_inside lookup grow release
permutation stop_inside hold_inside lookup shrink release
permutation stop_inside hold_inside lookups grow shrink release
permutation stop_inside hold_inside forward grow release
permutation stop_inside hold_inside forward shrink release
permutation stop_inside hold_inside backward shrink grow release
permutation stop_between hold_between lookup grow release
permutation stop_between hold_between lookup shrink release
permutation stop_between hold_between lookups grow shrink release
permutation stop_between hold_between forward grow release
permutation stop_between hold_between forward shrink release
permutation stop_between hold_between backward shrink grow release

# Going forward, a search that lands left of its key moves on to it.  Going backward it cannot.
permutation stop_between hold_between backward grow release
