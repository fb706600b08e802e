# Members join a tie group while a scan is looking for those that it has.  The scan must
# give each of its rows once and in order; and under SERIALIZABLE, it must conflict with a
# new member that falls in a gap which it has already passed.

setup
{
	CREATE COLLATION american (locale = 'en_US.UTF-8');
	CREATE TABLE t (k text COLLATE american, n int);
	CREATE TABLE flag (k int);
	DO $$ BEGIN EXECUTE format('CREATE INDEX t_k ON t (k, n) WITH (method = %s%s)',
		coalesce(current_setting('art_test.am', true), 'art'),
		', ' || substring(current_setting('art_test.options', true) FROM '\((.*)\)')); END $$;
	INSERT INTO t SELECT unnest(ARRAY['ab', 'Ab', 'a-b', 'AB']), g FROM generate_series(1, 40) g;
	CREATE VIEW runs AS
		SELECT k, count(*) FROM (SELECT k FROM t WHERE k >= 'ab' ORDER BY k) t GROUP BY k;
}
teardown { DROP TABLE t, flag CASCADE; DROP COLLATION american; }

session a
setup
{
	SET enable_seqscan = off;
	SET enable_sort = off;
	SET enable_hashagg = off;
	SET art_index.stop_at = 'scan_among_members';
}
step a_plan { EXPLAIN (COSTS OFF) TABLE runs; }
step a_begin { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_scan { TABLE runs; }
step a_first { SELECT k, n FROM t ORDER BY k, n LIMIT 1; }
step a_flag { INSERT INTO flag VALUES (1); }
step a_commit { COMMIT; }

session b
step b_add { INSERT INTO t SELECT unnest(ARRAY['aB', 'a.b', 'A-B', 'ab']), g FROM generate_series(41, 70) g; }
step b_skew
{
	BEGIN ISOLATION LEVEL SERIALIZABLE;
	SELECT count(*) FROM flag;
	INSERT INTO t VALUES ('-ab', 1);
	COMMIT;
}

session control
step hold { SELECT FROM pg_advisory_lock(hashtext('scan_among_members')); }
step release { SELECT FROM pg_advisory_unlock_all(); }

permutation a_plan hold a_scan b_add release a_scan
permutation a_begin hold a_first b_skew release a_flag a_commit a_first
permutation a_begin a_first b_skew a_flag a_commit a_first
