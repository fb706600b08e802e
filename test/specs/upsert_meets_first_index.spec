# A table with no index gains a unique one of ours, concurrently, between two rows of an upsert.

setup
{
	CREATE TABLE t (k int);

	-- This leaves relhasindex set, so the upsert looks for indexes.
	CREATE INDEX gone ON t (k);
	DROP INDEX gone;
	CREATE FUNCTION held(i int) RETURNS int LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(i);

		-- Locking a relation for the first time makes a backend read its invalidations.
		IF i = 2 THEN
			LOCK pg_seclabel IN ACCESS SHARE MODE;
		END IF;
		RETURN i;
	END $$;
}
teardown { DROP TABLE t; DROP FUNCTION held; }

session writer
step upsert { INSERT INTO t SELECT held(i) FROM generate_series(1, 3) i ON CONFLICT DO NOTHING RETURNING k; }
step repeat { INSERT INTO t SELECT generate_series(1, 4) ON CONFLICT (k) DO NOTHING RETURNING k; }

session builder
setup
{
	SELECT FROM set_config('art_index.replace_btree', coalesce(current_setting('art_test.am', true), 'art'), false);
}
step build { CREATE UNIQUE INDEX CONCURRENTLY t_k ON t (k); }
step check { SELECT art_index_check('t_k'); }

session holder
step hold { SELECT FROM pg_advisory_lock(2); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold upsert build(upsert) release check repeat
