# A table gets its first unique index of ours while an upsert is under way, and before
# any row has reached it.

setup
{
	CREATE TABLE parts (id int PRIMARY KEY, k int) PARTITION BY RANGE (id);
	CREATE TABLE early PARTITION OF parts FOR VALUES FROM (0) TO (2);
	CREATE TABLE late PARTITION OF parts DEFAULT;
	CREATE FUNCTION held(i int) RETURNS int LANGUAGE sql
		AS 'SELECT i FROM pg_advisory_xact_lock_shared(i)';
}
teardown { DROP TABLE parts; DROP FUNCTION held; }

session writer
step upsert
{
	INSERT INTO parts SELECT held(i), least(i, 2) FROM generate_series(1, 3) i
	ON CONFLICT DO NOTHING RETURNING *;
}

session builder
step hold { SELECT FROM pg_advisory_lock(2); }
step build
{
	DO $$ BEGIN EXECUTE format('CREATE UNIQUE INDEX ON late USING %s (k) %s',
		coalesce(current_setting('art_test.am', true), 'art'),
		current_setting('art_test.options', true)); END $$;
}
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation hold upsert build release
