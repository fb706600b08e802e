# Loading in the background: its order, and whom it must not hold up.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my @tables = map { $_->{name} } index_methods();
my $node = new_cluster('main', conf => "log_min_messages = debug1\nart_index.max_load_workers = 1");

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;

sub lookup
{
	my ($t) = @_;

	return $node->force_scan('index') . "SELECT n FROM $t WHERE " . wide_key('n') . ' = ' . wide_key(7);
}

sub loaded_indexes
{
	return join ' ', $node->new_log =~ /loading index "(\w+)"/g;
}

# A prepared transaction holds the stop point from the moment that the server starts.
sub restart_with_loader_parked
{
	my ($database) = @_;

	$node->sql(
		"BEGIN; SELECT pg_advisory_xact_lock(hashtext('load_after_read'));
		 PREPARE TRANSACTION 'hold'", db => $database);
	$node->new_log;
	$node->restart;
	return $node->wait_until("SELECT count(*) = 1 FROM pg_stat_activity
		WHERE backend_type = 'art_index loader' AND wait_event = 'advisory'");
}

# Each file is long enough to be worth a worker.
$node->sql(
	"CREATE TABLE $_->{name} AS SELECT generate_series(1, 1500) n;
	 CREATE INDEX $_->{name}_k ON $_->{name} " . using($_, wide_key('n'))) for index_methods();
$node->configure('art_index.stop_at' => 'load_after_read');

for my $order ([ @tables[ 1, 2, 0 ] ], [ @tables[ 2, 0, 1 ] ])
{
	$node->sql(lookup($_)) for reverse @$order;
	for my $when ('after use', 'again, unused since')
	{
		$node->new_log;
		$node->restart;
		$node->wait_for_state("${_}_k", 'ready') for @tables;
		$node->wait_until("SELECT count(*) = 0 FROM pg_stat_activity
			WHERE backend_type = 'art_index loader'");
		is(loaded_indexes(), join(' ', map { "${_}_k" } @$order), "most recently used first, $when");
	}
}

for my $t (@tables)
{
	my ($other) = grep { $_ ne $t } @tables;

	$node->sql(lookup($t));
	restart_with_loader_parked('postgres');
	is( $node->sql("SELECT indexrelname, state, entries FROM art_index_stats
			WHERE state <> 'unloaded'"),
		"${t}_k|loading|", "$t: the server is open while it loads");

	my $waiter = $node->session->start(lookup($t));
	$waiter->wait_until_blocked('Extension');
	like($waiter->cancel, qr/57014/, "$t: a query that waits for it can be cancelled");
	like($waiter->messages("SET statement_timeout = 200; " . lookup($t)),
		qr/statement timeout/, "$t: or time out");
	is($node->index_stat("${t}_k", 'state'), 'loading', "$t: the load goes on");

	$node->configure('art_index.stop_at' => '');
	is($node->sql(lookup($other)), 7, "$t: a query of another index does not wait for it");

	$waiter->start('RESET statement_timeout;' . lookup($t))->wait_until_blocked('Extension');
	$node->sql("ROLLBACK PREPARED 'hold'");
	is($waiter->finish, 7, "$t: the waiting query is answered");
	$waiter->quit;
	$node->configure('art_index.stop_at' => 'load_after_read');
}

# The loader gives way to whoever needs its database, and leaves the other indexes.
$node->dismiss_observer;
$node->sql('CREATE DATABASE doomed TEMPLATE postgres', db => 'template1');
$node->sql(lookup($_), db => 'doomed') for @tables;
restart_with_loader_parked('doomed');

my $inside = $node->session(db => 'doomed');
my $dropper = $node->session->start('DROP DATABASE doomed');
$node->wait_until("SELECT count(*) > 0 FROM pg_locks
	WHERE pid = @{[ $dropper->pid ]} AND mode = 'AccessExclusiveLock'");
$inside->sql("ROLLBACK PREPARED 'hold'");
$inside->quit;
is(($dropper->result)[1], '', 'DROP DATABASE is not blocked by a load');
$dropper->quit;
$node->wait_for_state("${_}_k", 'ready') for @tables;
is(scalar(split ' ', loaded_indexes()), 1 + @tables, 'no more of that database was loaded');

my $recent = 'pg_stat_tmp/art_index.recent';
$node->stop;
rename $node->data_dir . "/$recent", $node->data_dir . '/art_index.recent' or die "no $recent: $!";
$node->start;
$node->wait_for_state("${_}_k", 'ready') for @tables;
is_deeply(
	[ glob $node->data_dir . '/{,*/}art_index.recen[t]' ],
	[ $node->data_dir . "/$recent" ],
	"version 1.0's record of use moves to where backups leave it out");

$node->stop;
append_to_file($node->data_dir . "/$recent", "\x7F" x 1001);
$node->start;
$node->wait_for_state("${_}_k", 'ready') for @tables;
pass('a damaged record of use does no harm');

$node->append_conf('postgresql.conf', 'max_worker_processes = 0');
$node->restart;
for my $t (@tables)
{
	is($node->index_stat("${t}_k", 'state'), 'unloaded', "$t: without workers nothing is loaded");
	is($node->sql(lookup($t)), 7, "$t: until a query loads it");
}

$node->finish;
done_testing();
