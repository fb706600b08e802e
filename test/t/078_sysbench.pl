# sysbench's oltp_read_write, unchanged, runs with no btree on its tables.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'there is no sysbench; see "scripts/install-packages test"'
  if !eval { (run_command([ 'sysbench', '--version' ]))[0] };

my $node = new_cluster('main', conf => 'deadlock_timeout = 20ms');
my @sysbench = (
	qw(sysbench oltp_read_write --db-driver=pgsql --pgsql-db=postgres --tables=2 --table-size=2000),
	'--pgsql-host=' . $node->host,
	'--pgsql-port=' . $node->port,
	'--pgsql-user=' . $node->sql('SELECT current_user'));

for my $am (qw(art olc_btree))
{
	$node->sql("ALTER DATABASE postgres SET art_index.replace_btree = $am");
	command_ok([ @sysbench, 'prepare' ], "$am: sysbench makes its tables");
	is(methods_of($node, '^sbtest'), $am, "$am: every index is ours");

	command_like(
		[ @sysbench, qw(--threads=3 --events=200 --time=0 run) ],
		qr/transactions: +200 /,
		"$am: sysbench runs");
	$node->same_as_seqscan("SELECT id, k FROM sbtest1 WHERE $_ BETWEEN 900 AND 1100", "$am: a range of $_")
	  for qw(id k);
	is($node->messages('SELECT art_index_check(indexrelid) FROM art_index_stats'), '', "$am: sound indexes");
	$node->sql('DROP TABLE sbtest1, sbtest2');
}

$node->finish;
done_testing();
