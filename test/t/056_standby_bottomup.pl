# An insert on the primary must not remove entries from under a query on a standby, unless
# replay cancels that query first.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Replication;
use Test::More;

my $primary = new_primary('primary');
my $standby = new_standby('standby', $primary, 'max_standby_streaming_delay = 0');

for my $m (index_methods())
{
	my $name = $m->{name};

	# The heap's page is nearly empty, so nothing else would prune it.
	$primary->sql("CREATE TABLE t (k int);
		CREATE INDEX t_k ON t @{[ using($m, wide_key('k')) ]};
		INSERT INTO t SELECT generate_series(1, 28)");
	catch_up($primary, $standby);

	my $reader = $standby->session;
	my $query = "SELECT count(*) FROM t WHERE @{[ wide_key('k') ]} > ''";
	is($reader->sql($standby->force_scan('index') . "BEGIN ISOLATION LEVEL REPEATABLE READ; $query"),
		28, "$name: the standby sees the rows");

	my $size = $primary->sql("SELECT pg_relation_size('t_k')");
	$primary->sql('DELETE FROM t; INSERT INTO t SELECT generate_series(101, 120)');
	is($primary->sql("SELECT pg_relation_size('t_k')"), $size, "$name: inserts take the dead entries' room");
	catch_up($primary, $standby);

	my ($rows, $errors) = $reader->start($query)->result;
	like($errors, qr/conflict with recovery/, "$name: the old query is cancelled") or diag "it found $rows rows";
	$reader->quit(1);
	$standby->check_ok('t_k', "$name: the standby's tree has followed");

	# A cursor's pin keeps the page from being pruned, so there is no conflict.
	$primary->sql('TRUNCATE t; INSERT INTO t SELECT generate_series(1, 28)');
	catch_up($primary, $standby);
	$reader = $standby->session;
	$reader->sql($standby->force_scan('index') . "BEGIN ISOLATION LEVEL REPEATABLE READ; $query");
	$primary->sql('DELETE FROM t WHERE k > 1');

	my $cursor = $primary->session;
	$cursor->sql('BEGIN; DECLARE c CURSOR FOR TABLE t; FETCH c');
	$primary->sql('INSERT INTO t SELECT generate_series(101, 120)');
	catch_up($primary, $standby);
	is($reader->sql($query), 28, "$name: the entries of rows that could not be pruned stay");
	$_->quit for $reader, $cursor;
	$primary->sql('DROP TABLE t');
}

$_->finish for $standby, $primary;
done_testing();
