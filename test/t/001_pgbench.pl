# pgbench's own workloads, on tables that have no index but ours.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my %KEYS = (accounts => 'aid', tellers => 'tid', branches => 'bid');

my $node = new_cluster('main');

$node->command_ok([qw(pgbench -i -q -I dtgv postgres)], 'pgbench makes its tables');

for my $m (index_methods())
{
	for my $table (sort keys %KEYS)
	{
		$node->sql("CREATE UNIQUE INDEX ${table}_key ON pgbench_$table "
			  . using($m, $KEYS{$table}));
	}

	# An index on the balance denies every update the HOT path.
	$node->sql('CREATE INDEX balances ON pgbench_accounts ' . using($m, 'abalance'));

	local $ENV{PGOPTIONS} = '-c enable_seqscan=off';
	my ($ok, $output) = $node->start_pgbench(
		'-c 8 -t 100 -M prepared -b tpcb-like@90 -b select-only@30',
		'upkeep@1' => q{
			VACUUM pgbench_branches, pgbench_tellers;
			SELECT art_index_check('branches_key'), art_index_check('tellers_key');
		})->();
	ok($ok, "$m->{name}: pgbench ends without an error") or diag $output;
	like($output, qr{actually processed: 800/800}, "$m->{name}: every transaction ran");

	for my $table (sort keys %KEYS)
	{
		my $balance = substr($table, 0, 1) . 'balance';
		my $query = "SELECT sum($balance) FROM pgbench_$table WHERE $KEYS{$table} > 0";

		like(
			$node->sql("SET enable_bitmapscan = off; EXPLAIN $query"),
			qr/Index Scan using ${table}_key/,
			"$m->{name}: $table are summed through the index");
		is( $node->sql("SET enable_bitmapscan = off; $query"),
			$node->sql('SELECT sum(delta) FROM pgbench_history'),
			"$m->{name}: the balances of $table add up");
	}
	$node->same_as_seqscan(
		'SELECT abalance FROM pgbench_accounts WHERE abalance > 0 ORDER BY abalance',
		"$m->{name}: the index of balances has followed the updates",
		scans => [qw(index only bitmap)]);
	$node->check_ok('accounts_key', "$m->{name}: the index of accounts is sound");
	$node->sql('DROP INDEX accounts_key, tellers_key, branches_key, balances');
}

$node->finish;
done_testing();
