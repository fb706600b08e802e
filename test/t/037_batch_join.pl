# A batched join without a tree, and with a snapshot that is too old.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => "art_index.spill_limit = 0\nautovacuum = off");

# These plans were made before the tree was known not to fit.
for my $m (index_methods())
{
	my $t = $m->{name};

	# Key 2 has many more entries than a batch from a tree can.
	$node->sql(
		"CREATE TABLE $t AS
		 SELECT CASE WHEN g % 2 = 0 THEN 2 ELSE g END k, g v FROM generate_series(1, 20000) g;
		 CREATE INDEX ${t}_k ON $t @{[ using($m, 'k') ]};
		 VACUUM ANALYZE $t;
		 DELETE FROM $t WHERE v % 7 = 0 AND v > 15000");

	for my $column ('k', 'v')
	{
		my $session = $node->session;
		my $query = "SELECT count(*), sum($column) FROM generate_series(1, 5) g LEFT JOIN $t ON k = g";
		my $expected = $node->sql($node->force_scan('seq') . $query);

		$node->configure('art_index.memory_limit' => '64kB');
		$node->unload("${t}_k");
		$session->sql("SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_nestloop = off;
			PREPARE q AS $query; EXPLAIN EXECUTE q");
		is($session->sql('EXECUTE q'), $expected, "$t, $column: from the file");
		is($node->index_stat("${t}_k", 'state'), 'too_large', "$t, $column: there was no tree");
		like($session->sql('EXPLAIN EXECUTE q'), qr/Batched Index Join/, "$t, $column: the plan was kept");
		$session->quit;
		$node->configure('art_index.memory_limit' => undef);
		$node->wait_for_state("${t}_k", 'ready');
	}
}

# A key is refused though it was looked up in time, as its rows may have been pruned since.
SKIP:
{
	skip 'old_snapshot_threshold is gone', 4 if $node->pg_version->major >= 17;

	my $t = (index_methods())[0]{name};
	my $query = "SELECT v FROM generate_series(1, 999, 2) g JOIN $t ON k = g";
	my %nodes = (on => 'Batched Index Join', off => 'Nested Loop');
	my %sessions;

	$node->append_conf('postgresql.conf', 'old_snapshot_threshold = 0');
	$node->restart;
	for my $setting (sort keys %nodes)
	{
		my $session = $sessions{$setting} = $node->session;

		$session->sql("SET enable_hashjoin = off; SET enable_mergejoin = off;
			SET art_index.enable_batch_join = $setting; BEGIN; DECLARE c CURSOR FOR $query; MOVE 100 c");
		like($session->sql("EXPLAIN DECLARE c CURSOR FOR $query"), qr/$nodes{$setting}/, "$setting: the plan");
	}

	# With a threshold of 0, VACUUM gives up on snapshots that are five seconds old.
	my $opened = $node->sql('SELECT now()');
	$node->wait_until("SELECT now() > '$opened'::timestamptz + '5s'");
	$node->sql("VACUUM $t");
	for my $setting (sort keys %nodes)
	{
		like($sessions{$setting}->messages('FETCH c'), qr/snapshot too old/, "$setting: too old");
		$sessions{$setting}->quit;
	}
}

$node->finish;
done_testing();
