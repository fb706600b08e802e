# Mixed load on a primary and a standby, with VACUUM, concurrent reindexing, cancels,
# terminations and kill -9, under memory limits that make trees spill and move back.  Trees
# load again under the same writes.  No acknowledged row is lost, no answer is wrong, and
# memory levels off, as do the indexes of tables that are updated and never vacuumed.
# ART_SOAK_SECONDS sets its length, and ART_SEED the choice of mishaps.
use strict;
use warnings FATAL => 'all';

use List::Util qw(max);
use Test::More;

use ArtTest;
use ArtTest::Keys;
use ArtTest::Replication;

my $seconds = $ENV{ART_SOAK_SECONDS} // 600;
my $seed = srand($ENV{ART_SEED} // time);
my $keys = 20_000;
my @tables = map { $_->{name} } index_methods();
note "seed $seed";

my $primary = new_primary('primary', <<'END');
wal_consistency_checking = ''
autovacuum = on
autovacuum_naptime = 2s
restart_after_crash = on
art_index.memory_limit = 2MB
maintenance_work_mem = 1MB
client_min_messages = error
END
create_tables($primary, $keys);

# With an index on "hits", no update of it is heap-only: each adds an entry of the same key.
my $counters = 500;
$primary->sql(for_each_table(<<"END"));
CREATE TABLE \@T\@_hits (k int8, hits int8) WITH (autovacuum_enabled = off);
INSERT INTO \@T\@_hits SELECT generate_series(1, $counters), 0;
CREATE INDEX \@T\@_hits_k ON \@T\@_hits \@USING(k)\@;
CREATE INDEX ON \@T\@_hits (hits)
END

# A stable function runs its queries in one snapshot.
$primary->sql(<<'END');
CREATE FUNCTION by_index(t regclass, low int8) RETURNS text STABLE LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE keys text;
BEGIN
	EXECUTE format('SELECT array_agg(k) FROM (SELECT k FROM %s WHERE k BETWEEN $1 AND $1 + 700
		ORDER BY k DESC) s', t) INTO keys USING low;
	RETURN keys;
END $$;
CREATE FUNCTION verify(t regclass, low int8) RETURNS void STABLE LANGUAGE plpgsql AS $$
DECLARE keys text;
BEGIN
	EXECUTE format('SELECT array_agg(k ORDER BY k + 0 DESC) FROM %s
		WHERE k + 0 BETWEEN $1 AND $1 + 700', t) INTO keys USING low;
	IF keys IS DISTINCT FROM by_index(t, low) THEN
		RAISE 'wrong answer from % at %', t, low;
	END IF;
END $$;
END
create_pairs($primary);
my $standby = new_standby('standby', $primary, 'hot_standby_feedback = on');

my $pick = "\\set a random(1, $keys)\n\\set b random(1, $keys)\n";
my $upsert = q{VALUES (:a, md5(random()::text)) ON CONFLICT (k) DO UPDATE SET s = excluded.s};
my $reads = $pick . for_each_table(q{SELECT verify('@T@', :a), verify('@T@_hits', :a % 100)});
my $updates = "\\set a random(1, $counters)\n"
  . for_each_table('UPDATE @T@_hits SET hits = hits + 1 WHERE k IN
	(SELECT k FROM @T@_hits WHERE k BETWEEN :a AND :a + 20 FOR UPDATE SKIP LOCKED)');
my $writes = $pick . for_each_table("INSERT INTO \@T\@ $upsert; DELETE FROM \@T\@ WHERE k = :b");
my $rollbacks = "${pick}BEGIN;\n" . for_each_table("INSERT INTO \@T\@ $upsert") . ";\nROLLBACK";

sub pick
{
	my (@choices) = @_;

	return $choices[ rand @choices ];
}

sub signal_a_client
{
	my ($function) = @_;

	return pick($primary, $standby)->sql(
		"SELECT $function(pid) FROM (SELECT pid FROM pg_stat_activity
		 WHERE application_name = 'pgbench' OR backend_type LIKE 'art_index%'
		 ORDER BY random() LIMIT 1) victim");
}

my @mishaps = (
	sub { $primary->messages('VACUUM ' . pick(@tables)) },
	sub { $primary->messages('REINDEX INDEX CONCURRENTLY ' . pick(@tables) . '_s') },
	sub { $primary->sql('CHECKPOINT') },
	sub { pick($primary, $standby)->configure('art_index.memory_limit' => pick(qw(256kB 2MB 64MB))) },
	sub { signal_a_client('pg_cancel_backend') },
	sub { pick($primary, $standby)->configure('art_index.max_load_workers' => pick(0, 1, 4)) },
	sub { $standby->restart; $standby->wait_until('SELECT true') },
	sub {
		$primary->messages(sprintf 'REINDEX (METHOD %s) TABLE CONCURRENTLY %s_parent',
			pick(qw(art olc_btree btree)), pick(@tables));
	},
	sub { signal_a_client('pg_terminate_backend') });

# Negative keys are ours alone: each is committed in every table, and must stay.
my $acknowledged = 0;

sub acknowledge_rows
{
	my $session = $primary->session;

	for (1 .. 20)
	{
		$acknowledged++;
		$session->sql(for_each_table("INSERT INTO \@T\@ VALUES (-$acknowledged, 'kept')"));
	}
	return $session->quit;
}

sub rows_are_kept
{
	my ($node, $round) = @_;

	return is(
		$node->sql($node->force_scan('only') . for_each_table('SELECT count(*) FROM @T@ WHERE k < 0')),
		join("\n", ($acknowledged) x @tables),
		"round $round: acknowledged rows on the " . $node->name);
}

my (%memory, $has_spilled);

# Run the clients for some seconds, and perhaps end them by a crash.
sub run_clients
{
	my ($round, $duration, $crash) = @_;
	my @loads = (
		$primary->start_pgbench(
			'--client=6 --time=60 --max-tries=10',
			'writes@20' => $writes,
			'updates@10' => $updates,
			'rollbacks@3' => $rollbacks,
			pair_scripts(2, @tables),
			'reads@1' => $reads),
		$standby->start_pgbench('--client=2 --time=60', reads => $reads));
	my $end = time + $duration;

	$primary->messages('VACUUM (INDEX_CLEANUP on) ' . pick(@tables));
	while (time < $end)
	{
		acknowledge_rows();
		pick(@mishaps)->();
	}
	for my $node ($primary, $standby)
	{
		my ($used, $spilled) = split /\|/, $node->sql('SELECT used_bytes, spilled_bytes FROM art_index_memory()');

		push @{ $memory{ $node->name } }, $used + $spilled;
		$has_spilled ||= $spilled;
	}
	acknowledge_rows();
	pick($primary, $standby)->crash if $crash;

	unlike(
		join('', map { ($_->(1))[1] } @loads),
		qr/ERROR: .*(?:wrong answer|duplicate key|damaged|corrupt|out of memory|spill)/,
		"round $round: the clients' answers");
	return $primary->wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'pgbench'");
}

my $deadline = time + $seconds;
for (my $round = 1; time < $deadline; $round++)
{
	my $crash = rand() < 0.7;

	run_clients($round, 2 + rand 6, $crash);
	run_clients($round, 1, 0) if $crash && rand() < 0.7;
	$primary->sql("DROP INDEX $_")
	  for split /\n/, $primary->sql('SELECT indexrelid::regclass FROM pg_index WHERE NOT indisvalid');
	catch_up($primary, $standby);
	for my $node ($primary, $standby)
	{
		keys_hold($node, "in round $round on the " . $node->name);
		rows_are_kept($node, $round);
		tables_agree($node, "round $round on the " . $node->name);
		$node->check_ok("${_}_hits_k", "$_: updated keys in round $round on the " . $node->name) for @tables;
	}
}

ok($has_spilled, 'trees have spilled');
for my $t (@tables)
{
	my ($updated, $entries) = split /\|/, $primary->sql(
		"SELECT (SELECT sum(hits) FROM ${t}_hits), entries FROM art_index_stats WHERE indexrelname = '${t}_hits_k'");

	cmp_ok($entries, '<', $counters + $updated / 2, "$t: most dead entries went without VACUUM");
}

# The number of rows is steady, so the second half needs no more than the first.
for my $name (sort keys %memory)
{
	my @samples = @{ $memory{$name} };
	my $early = max splice @samples, 0, @samples / 2;

	cmp_ok(max(@samples), '<', 2 * $early, "memory levels off on the $name");
}

$_->finish for $standby, $primary;
done_testing();
