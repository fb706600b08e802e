# A load beside inserts, VACUUM and DDL, and what happens when a load or a writer dies.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $KEY = wide_key('n');
my $QUERY = "SELECT n FROM t WHERE $KEY > '1' ORDER BY $KEY";
my $LOAD = "SELECT art_index_load('t_k')";

# The last two free line pointers, and then give them to rows with other keys.
my %CHANGES = (
	inserts => 'INSERT INTO t SELECT max(n) + generate_series(1, 40) FROM t',
	vacuum => 'DELETE FROM t WHERE n IN (SELECT n FROM t LIMIT 30); VACUUM (INDEX_CLEANUP ON) t');
$CHANGES{both} = "$CHANGES{vacuum}; $CHANGES{inserts}";

my $node = new_cluster('main', conf => "log_min_messages = debug1\nmaintenance_work_mem = 1MB");

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;

# Have a worker load the index as far as a stop point.  Returns the holder, and the
# worker's PID.
sub park_loader
{
	my ($point) = @_;

	$node->unload('t_k');
	$node->configure('art_index.stop_at' => $point);

	my $holder = $node->hold_stop_point($point);

	$node->new_log;
	$node->sql('SELECT art_index_ready()');
	return ($holder, $node->wait_until_parked($holder));
}

sub loads_begun
{
	return scalar(() = $node->new_log =~ /loading index "t_k"/g);
}

sub index_ok
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;

	# This comes first, as a scan would take a stale entry out of the tree.
	is( $node->sql("SELECT entries - (SELECT count(*) FROM t), art_index_check('t_k')
			FROM art_index_stats"), '0|', "$name: one entry for each row");
	return $node->same_as_seqscan($QUERY, "$name: answers", scans => ['index']);
}

for my $m (index_methods())
{
	my $name = $m->{name};

	$node->sql('DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT generate_series(1, 700) n;
		CREATE INDEX t_k ON t ' . using($m, $KEY) . '; INSERT INTO t SELECT generate_series(701, 1400)');
	for my $point (qw(load_before_noting load_before_partition load_before_build load_after_read
		load_before_catch_up load_before_finish))
	{
		for my $change ($point =~ /noting|after_read|catch_up/ ? sort keys %CHANGES : 'both')
		{
			my ($holder) = park_loader($point);

			$node->sql($CHANGES{$change});
			$holder->quit;
			$node->wait_for_state('t_k', 'ready');
			is(loads_begun(), 1, "$name: $change at $point: the load does not begin again");
			index_ok("$name: $change at $point");
		}
	}

	# This insert reaches the file before the load starts, and the tree after it ends.
	$node->unload('t_k');
	my ($inserter, $holder) = $node->park('insert_before_tree', 'INSERT INTO t VALUES (-1)');
	$node->sql($LOAD);
	$holder->quit;
	$inserter->finish;
	$inserter->quit;
	index_ok("$name: an insert that spans a load");

	($holder) = park_loader('load_after_read');
	$node->sql($CHANGES{inserts});
	my $locker = $node->session->start('BEGIN; ALTER INDEX t_k SET TABLESPACE pg_default');
	$locker->wait_until_blocked;
	$holder->quit;
	$locker->finish;
	$node->wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'art_index loader'");
	is($node->index_stat('t_k', 'state'), 'loading', "$name: a load gives way to DDL");
	$locker->sql('COMMIT');
	$node->wait_for_state('t_k', 'ready');
	is(loads_begun(), 1, "$name: and goes on afterwards");
	$node->unload('t_k');

	# The worker cannot even connect, and the deadlock detector does not see us wait.
	is($locker->messages("BEGIN; LOCK pg_catalog.pg_class; $LOAD; COMMIT"),
		'', "$name: a backend loads the tree if it is in its worker's way");
	$locker->quit;

	($holder, my $pid) = park_loader('load_after_read');
	my $waiter = $node->session->start("SET art_index.stop_at = ''; $LOAD");
	$waiter->wait_until_blocked('Extension');
	$node->sql("SELECT pg_terminate_backend($pid, 180000)");
	$holder->quit;
	is(($waiter->result)[1], '', "$name: a waiter outlives a terminated loader");
	$waiter->quit;
	is($node->used_bytes, $node->index_stat('t_k', 'memory_bytes'), "$name: whose tree is freed");
	index_ok("$name: the second load");

	# A unique insert holds the lock of its key here.
	$node->sql('CREATE TABLE u (k int); CREATE UNIQUE INDEX ON u ' . using($m, 'k'));
	($inserter, $holder) = $node->park('insert_after_check', 'INSERT INTO u VALUES (1)');
	my $rival = $node->session->start('INSERT INTO u VALUES (1)');
	$rival->wait_until_blocked('Extension');
	like($rival->cancel, qr/57014/, "$name: a wait for a key's lock can be cancelled");
	$rival->start('INSERT INTO u VALUES (1) RETURNING k')->wait_until_blocked('Extension');
	$node->sql('SELECT pg_terminate_backend(' . $inserter->pid . ')');
	is($rival->finish, 1, "$name: terminating its holder frees the others");
	$inserter->quit(1);
	$_->quit for $rival, $holder;
	$node->sql('DROP TABLE u');
}

$node->finish;
done_testing();
