# A batched join that was planned before its index's tree was known not to fit.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => "art_index.spill_limit = 0\nautovacuum = off");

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

$node->finish;
done_testing();
