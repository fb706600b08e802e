# Entries that a statement holds back, to add them in batches.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main',
	conf => "enable_seqscan = off\nenable_bitmapscan = off\nautovacuum = off\nrestart_after_crash = on");

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;
$node->sql(<<~'END');
	CREATE FUNCTION tamper(regclass, text) RETURNS void
		AS 'art_index', 'art_index_tamper' LANGUAGE C STRICT;

	-- Not SQL that starts a statement, which would add what is held back.
	CREATE FUNCTION gate(k int) RETURNS int LANGUAGE sql
		RETURN CASE WHEN k = 50 THEN length(pg_advisory_xact_lock_shared(1)::text) ELSE 0 END;

	CREATE FUNCTION reads_carelessly(k int) RETURNS int LANGUAGE plpgsql AS $$
	BEGIN
		IF k = 51 THEN PERFORM FROM pg_am; END IF;
		RETURN 0;
	EXCEPTION WHEN unique_violation THEN
		RETURN 0;
	END $$;

	CREATE FUNCTION writes_carelessly(k int) RETURNS int LANGUAGE plpgsql AS $$
	BEGIN
		IF k = 50 THEN INSERT INTO t VALUES (1, 1); END IF;
		RETURN k;
	EXCEPTION WHEN unique_violation THEN
		RETURN k;
	END $$;

	-- A batched join reads an index without starting a scan.
	CREATE FUNCTION joins(n int) RETURNS int LANGUAGE plpgsql
	SET enable_hashjoin = off SET enable_mergejoin = off SET enable_nestloop = off AS $$
	BEGIN
		RETURN CASE WHEN n <> 50 THEN n
			ELSE (SELECT count(*) + 1 FROM generate_series(1, 60) g JOIN t ON v = g) END;
	END $$;
	END

# Start an insert of keys 1 to 60, and stop it at 50, with the entries of 45 held back.
sub stop_midway
{
	my ($also) = @_;
	my $holder = $node->session;
	my $inserter = $node->session;

	$node->sql('TRUNCATE t; INSERT INTO t VALUES (0, 0)');
	$holder->sql('SELECT pg_advisory_lock(1)');
	$inserter->start("INSERT INTO t SELECT k + gate(k) + @{[ $also // 0 ]}, k FROM generate_series(1, 60) k");
	$inserter->wait_until_blocked;
	return ($inserter, $holder);
}

sub replace_trees
{
	return $node->sql("SELECT tamper(i, 'drop tree'), art_index_load(i) FROM unnest('{t_pkey,t_v}'::regclass[]) i");
}

sub entries
{
	return join ' ', map { $node->index_stat($_, 'entries') } 't_pkey', 't_v';
}

sub sound_ok
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(
		$node->sql("VACUUM (INDEX_CLEANUP on) t;
			SELECT DISTINCT entries - (SELECT count(*) FROM t), art_index_check(indexrelid)::text
			FROM art_index_stats WHERE indexrelname ~ '^t_'"),
		'0|', "$name: one entry for each row");
}

# PostgreSQL closes and unlocks the indexes before COPY returns.  Whoever waits for one
# must get it with all of the entries, and COPY must not need it again.
sub copy_ok
{
	my ($target, $name) = @_;
	my ($holder, $copier, $mover) = map { $node->session } 1 .. 3;

	$node->sql('TRUNCATE t');
	$holder->sql('SELECT pg_advisory_lock(1)');
	$copier->start("COPY $target (k) FROM PROGRAM 'seq 90' WHERE gate(k) = 0")->wait_until_blocked;
	$mover->start("BEGIN; ALTER INDEX t_pkey SET TABLESPACE elsewhere; SELECT FROM art_index_load('t_pkey');
		SELECT entries FROM art_index_stats WHERE indexrelname = 't_pkey'; LOCK t; PREPARE TRANSACTION 'move'");
	$mover->wait_until_blocked_by($copier);
	$holder->quit;
	is(($copier->result)[1] . join('', $mover->result), 90, "$name: an index is moved only once it is whole");
	$_->quit for $copier, $mover;
	$node->messages("COMMIT PREPARED 'move'");
	like($node->messages('INSERT INTO t VALUES (90)'), qr/23505/, "$name: and has the last key");
	return $node->sql('ALTER INDEX t_pkey SET TABLESPACE pg_default');
}

# The batch's own references and locks must neither outlast it nor be in the way.
sub references_ok
{
	my ($name) = @_;
	my $locks = "SELECT count(*) FROM pg_locks WHERE relation = 't_pkey'::regclass";
	my $copy = "COPY t (k) FROM PROGRAM 'seq 101 190'";

	$node->sql('TRUNCATE t');
	is($node->sql("BEGIN; $copy; $locks; REINDEX TABLE t; ROLLBACK"), 0, "$name: COPY leaves no lock on the index");
	is($node->sql("BEGIN; $copy WHERE reads_carelessly(k - 100) = 0; $locks; REINDEX TABLE t; ROLLBACK"),
		0, "$name: nor if a subtransaction adds the entries");
	is( $node->sql(<<~"END"), 0, "$name: nor if it fails in one");
		BEGIN;
		DO \$\$ BEGIN $copy WHERE 1 / (k - 150) < 2; EXCEPTION WHEN division_by_zero THEN END \$\$;
		$locks; REINDEX TABLE t; ROLLBACK
		END
	like(
		$node->messages(<<~"END"), qr/55006: cannot REINDEX INDEX "t_pkey"/, "$name: a trigger can't rebuild it");
		BEGIN;
		CREATE FUNCTION rebuild() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN REINDEX INDEX t_pkey; END';
		CREATE TRIGGER rebuild AFTER INSERT ON t EXECUTE FUNCTION rebuild();
		$copy
		END
	return sound_ok("$name: after all that");
}

$node->sql("SET allow_in_place_tablespaces = on; CREATE TABLESPACE elsewhere LOCATION ''");

for my $m (index_methods())
{
	my $name = $m->{name};

	$node->sql("CREATE TABLE t (k int, v int); CREATE UNIQUE INDEX t_pkey ON t @{[ using($m, 'k') ]};
		CREATE INDEX t_v ON t @{[ using($m, 'v') ]}");

	my ($inserter, $holder) = stop_midway();
	is(entries(), '50 17', "$name: only a unique index's tree has the entries at once");
	$node->check_ok('t_pkey', "$name: the check allows for them");
	my $rival = $node->session->start('INSERT INTO t VALUES (45)');
	$rival->wait_until_blocked;
	$holder->quit;
	$inserter->finish;
	like(($rival->result)[1], qr/23505/, "$name: a rival waits for one, and fails");
	$_->quit for $rival, $inserter;
	sound_ok("$name: committed");

	($inserter, $holder) = stop_midway('CASE WHEN k = 49 THEN (SELECT v FROM t WHERE v = 0) ELSE 0 END');
	is(entries(), '50 50', "$name: a scan that starts adds them");
	$holder->quit;
	$inserter->finish;
	$inserter->quit;

	for my $function ('joins', 'writes_carelessly')
	{
		is( $node->sql(
				"TRUNCATE t; INSERT INTO t SELECT k, $function(k) FROM generate_series(1, 60) k;
				 SELECT count(*) FROM t WHERE v > 0 AND v = k"),
			60,
			"$name: so does a function that " . $function =~ tr/_/ /r);
		sound_ok("$name: $function");
	}

	for my $end ('cancel', 'terminate')
	{
		($inserter, $holder) = stop_midway();
		$node->sql("SELECT pg_${end}_backend(" . $inserter->pid . ')');
		$node->wait_until("SELECT count(*) = 0 FROM pg_locks WHERE locktype = 'transactionid'");
		is(entries(), '17 17', "$name: $end takes them out of the tree");
		$_->quit(1) for $holder, $inserter;
		sound_ok("$name: $end");
	}

	($inserter, $holder) = stop_midway();
	replace_trees();
	$holder->quit;
	$inserter->finish;
	$inserter->quit;
	is(entries(), '61 61', "$name: trees loaded meanwhile get them");
	sound_ok("$name: reloaded");

	for my $also (undef, 'reads_carelessly(k)')
	{
		($inserter, $holder) = stop_midway($also);
		replace_trees();
		$node->sql('INSERT INTO t VALUES (45)');
		$holder->quit;
		like(
			($inserter->result)[1],
			qr/23505.*Key \(k\)=\(45\)/s,
			"$name: a rival in the new tree is noticed" . ($also ? ', though a function catches the error' : ''));
		$inserter->quit;
		sound_ok("$name: a rival");
	}

	is( $node->sql(<<~'END'), "300\n300", "$name: functions and triggers see the statement's rows");
		TRUNCATE t;
		CREATE FUNCTION pg_temp.earlier(n int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
			RETURN CASE WHEN n % 100 = 0 THEN (SELECT count(*) + 1 FROM t WHERE v >= 0) ELSE n END;
		END $$;
		INSERT INTO t SELECT k, pg_temp.earlier(k) FROM generate_series(1, 300) k;
		SELECT count(*) FROM t WHERE k = v;
		TRUNCATE t;
		CREATE FUNCTION pg_temp.counts() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			ASSERT (SELECT count(*) FROM t WHERE v >= 0) = 300;
			RETURN NULL;
		END $$;
		CREATE TRIGGER counts AFTER INSERT ON t EXECUTE FUNCTION pg_temp.counts();
		COPY t FROM PROGRAM 'seq 300 | sed "s/.*/&,&/"' (FORMAT csv);
		SELECT count(*) FROM t WHERE v >= 0;
		END

	like(
		$node->messages('INSERT INTO t SELECT k % 500 + 1000, k FROM generate_series(1, 501) k'),
		qr/23505/, "$name: a statement meets its own key");
	$node->sql(<<~'END');
		DO $$ BEGIN
			INSERT INTO t SELECT k, 1 / (1100 - k) FROM generate_series(1000, 1100) k;
		EXCEPTION WHEN division_by_zero THEN
			UPDATE t SET v = -v;
		END $$;
		END
	sound_ok("$name: a subtransaction that fails");

	my ($records) = $node->sql(
		'EXPLAIN (ANALYZE, WAL) INSERT INTO t SELECT k, hashint4(k) FROM generate_series(2001, 7000) k') =~ /records=(\d+)/;
	cmp_ok($records, '<', 5500, "$name: 5,000 rows take few more WAL records than the table's own");
	$node->crash;
	sound_ok("$name: after a crash");

	copy_ok('t', "$name, COPY");
	references_ok($name);
	$node->sql('CREATE TABLE parent (k int, v int) PARTITION BY LIST (k); ALTER TABLE parent ATTACH PARTITION t DEFAULT');
	copy_ok('parent', "$name, COPY through a parent");
	$node->sql('DROP TABLE parent');
}

# pg_backup_start() adds an exit callback for good, on top of the statement's own.
$node->sql('CREATE TABLE t (k int PRIMARY KEY WITH (method = art))');
for my $last (60, 1)
{
	my $messages = $node->messages(
		"INSERT INTO t SELECT CASE WHEN k < 60 THEN k WHEN pg_backup_start('b', true) IS NOT NULL THEN $last END
		 FROM generate_series(1, 60) k; TRUNCATE t");

	is(join('', $messages =~ /ERROR:  (\w+)/g), $last == 1 ? '23505' : '',
		"a statement that adds an exit callback ends as it should, with key $last");
}

$node->finish;
done_testing();
