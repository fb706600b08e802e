# pgbench, unchanged and with its foreign keys, runs with no btree on its tables.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main');
my $database = $node->connstr('postgres');

for my $run ([ art => 0 ], [ olc_btree => 3 ])
{
	my ($am, $partitions) = @$run;

	$node->sql("ALTER DATABASE postgres SET art_index.replace_btree = $am");
	command_ok([ 'pgbench', '--initialize', '--foreign-keys', "--partitions=$partitions", $database ],
		"$am: pgbench makes its tables");
	is(methods_of($node, '^pgbench_'), $am, "$am: every index is ours");
	is($node->sql("SELECT count(*) FROM pg_constraint WHERE contype = 'f' AND conparentid = 0"),
		5, "$am: every foreign key is there");

	command_like(
		[ 'pgbench', '--no-vacuum', '--client=3', '--transactions=100', $database ],
		qr{actually processed: 300/300},
		"$am: pgbench runs");
	is( $node->sql(
			'SELECT sum(abalance) = (SELECT sum(delta) FROM pgbench_history) FROM pgbench_accounts'),
		't', "$am: the balances agree");
	like($node->messages('INSERT INTO pgbench_history (aid) VALUES (0)'),
		qr/23503/, "$am: an unknown account is refused");
	is($node->messages('SELECT art_index_check(indexrelid) FROM art_index_stats'), '', "$am: sound indexes");
}

$node->finish;
done_testing();
