# One insert has found no rival, but has not finished adding its key.  A rival must wait for
# the key's lock, obey a cancel while it does, and get the lock if the holder fails.
#
# The isolation tester cannot see a wait for a key's lock, so await_rival() watches for one.

setup
{
	CREATE TABLE t (k int, who text);
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX t_k ON t USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
	CREATE PROCEDURE await_rival() LANGUAGE plpgsql AS $$
	BEGIN
		WHILE NOT EXISTS (SELECT FROM pg_stat_activity
						  WHERE application_name LIKE '%/rival' AND query LIKE 'INSERT%'
							AND (wait_event_type = 'Extension' OR state = 'idle')) LOOP
			PERFORM pg_sleep(0.002), pg_stat_clear_snapshot();
		END LOOP;
	END $$;
	CREATE PROCEDURE cancel(name text) LANGUAGE sql AS $$
		SELECT pg_cancel_backend(pid) FROM pg_stat_activity
		WHERE application_name LIKE '%/' || name
	$$;
}
teardown { DROP TABLE t; DROP PROCEDURE await_rival, cancel; }

session holder
setup { SET art_index.stop_at = 'insert_after_check'; }
step insert { INSERT INTO t VALUES (1, 'holder'); }
step insert_and_recover
{
	DO $$ BEGIN
		INSERT INTO t VALUES (1, 'holder');
	EXCEPTION WHEN query_canceled THEN
		PERFORM pg_advisory_xact_lock(hashtext('insert_after_check'));
	END $$;
}

session rival
setup { SET enable_seqscan = off; }
step duplicate { INSERT INTO t VALUES (1, 'rival'); }
step leave_dead_entry { BEGIN; INSERT INTO t VALUES (1, 'nobody'); ROLLBACK; }
step show { SELECT * FROM t WHERE k = 1; }

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('insert_after_check')); }
step release_on_wait { CALL await_rival(); SELECT FROM pg_advisory_unlock_all(); }
step cancel_rival { CALL await_rival(); CALL cancel('rival'); }
step cancel_holder { CALL await_rival(); CALL cancel('holder'); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold insert duplicate(*, insert) release_on_wait show
permutation hold insert duplicate(*) cancel_rival release show
permutation hold insert(duplicate) duplicate(*) cancel_holder release show

# The holder's transaction goes on, so it is the subtransaction's end that must free the lock.
permutation hold insert_and_recover duplicate(*) cancel_holder release show

# The holder has removed the key's dead entry, so only the lock tells the rival of it.
permutation leave_dead_entry hold insert duplicate(*, insert) release_on_wait show
