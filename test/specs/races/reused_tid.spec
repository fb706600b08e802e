# A check of a constraint copies a dead row's entry.  Before it visits the heap, VACUUM
# frees the slot and an unrelated row takes it.  These checks use a snapshot that sees the
# new row, and must not take it for a conflict.

setup
{
	CREATE TABLE u (k int, who text) WITH (autovacuum_enabled = off, vacuum_truncate = off);
	CREATE TABLE x (LIKE u) WITH (autovacuum_enabled = off, vacuum_truncate = off);
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX u_k ON u USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	DO $$ BEGIN EXECUTE format('ALTER TABLE x ADD EXCLUDE USING %s (k WITH =) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	INSERT INTO u VALUES (1, 'dead');
	INSERT INTO x VALUES (1, 'dead');
	DELETE FROM u;
	DELETE FROM x;
}
teardown { DROP TABLE u, x; }

session writer
step stop_scan { SET art_index.stop_at = 'scan_after_batch'; }
step stop_return { SET art_index.stop_at = 'scan_before_return'; }
step stop_unique { SET art_index.stop_at = 'unique_after_batch'; }
step insert { INSERT INTO u VALUES (1, 'writer'); }
step upsert { INSERT INTO u VALUES (1, 'writer') ON CONFLICT (k) DO UPDATE SET who = 'robbed'; }
step exclude { INSERT INTO x VALUES (1, 'writer'); }
step show_u { SELECT ctid, * FROM u; }
step show_x { SELECT ctid, * FROM x; }

session control
step hold_scan { SELECT FROM pg_advisory_lock(hashtext('scan_after_batch')); }
step hold_return { SELECT FROM pg_advisory_lock(hashtext('scan_before_return')); }
step hold_unique { SELECT FROM pg_advisory_lock(hashtext('unique_after_batch')); }
step vacuum { VACUUM (INDEX_CLEANUP on) u, x; }

# A NULL key takes no key lock, so it cannot meet the one that the writer holds.
step stranger { INSERT INTO u VALUES (NULL, 'stranger'); INSERT INTO x VALUES (NULL, 'stranger'); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation stop_scan hold_scan upsert vacuum stranger release show_u
permutation stop_scan hold_scan exclude vacuum stranger release show_x
permutation stop_unique hold_unique insert vacuum stranger release show_u

# Once the scan has vouched for a TID, its pin keeps VACUUM from freeing the slot.
permutation stop_return hold_return upsert vacuum stranger release show_u
