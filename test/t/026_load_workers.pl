# The workers that load: how many, in what order, and how to tell that they are done.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $WORKERS = "FROM pg_stat_activity WHERE backend_type = 'art_index loader'";
my $READY = qr/LOG:  all in-memory indexes are ready after \d+\.\d+ s/;
my $KEY = wide_key('n');

my $node = new_cluster('main', conf => <<'END');
log_min_messages = debug1
maintenance_work_mem = 1MB
art_index.max_load_workers = 3
enable_seqscan = off
END

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;

sub lookup
{
	my ($table, %params) = @_;

	return $node->sql("SELECT n FROM $table WHERE $KEY = " . wide_key(7), %params);
}

sub create_table
{
	my ($table, $rows, %params) = @_;

	return $node->sql("CREATE TABLE $table (n int); CREATE INDEX ${table}_k ON $table USING art ($KEY);
		INSERT INTO $table SELECT generate_series(1, $rows)", %params);
}

# Restart, and return what has been logged once a line matches.
sub restart_until
{
	my ($line) = @_;

	$node->new_log;
	my $offset = -s $node->logfile;
	$node->restart;
	$node->wait_for_log($line, $offset);
	return $node->new_log;
}

# A prepared transaction holds the stop point from the moment that the server starts.
sub restart_parked
{
	my ($point, $workers) = @_;

	$node->configure('art_index.stop_at' => $point);
	$node->sql("BEGIN; SELECT pg_advisory_xact_lock(hashtext('$point')); PREPARE TRANSACTION 'hold'");
	$node->new_log;
	$node->restart;
	return $node->wait_until("SELECT count(*) $WORKERS AND wait_event = 'advisory'", is => $workers);
}

sub release
{
	$node->sql("ROLLBACK PREPARED 'hold'");
	return $node->configure('art_index.stop_at' => undef);
}

is($node->sql('SELECT art_index_ready()'), 't', 'a database with no index is ready');
create_table('large', 14_000);
restart_parked('load_before_build', 3);
is($node->sql('SELECT indexrelname, phase, processes, tasks_done, started_at < now() FROM art_index_progress_load'),
	'large_k|building|3|0|t', 'all the workers share one tree');
is($node->sql('SELECT art_index_ready()'), 'f', 'the database is not ready');

my @waiters = map { $node->session->start('SELECT art_index_ready(wait => true)') } 1 .. 3;
$node->wait_until("SELECT string_agg(wait_event, ' ' ORDER BY lower(wait_event)) FROM pg_stat_activity
	WHERE query ~ '^SELECT art_index_ready'", is => 'advisory Extension Extension');
is($node->sql("SELECT processes, (SELECT count(*) $WORKERS) FROM art_index_progress_load"),
	'4|3', 'one waiting backend helps them');

$node->sql('CREATE ROLE visitor');
is($node->sql('SET ROLE visitor; SELECT art_index_ready(), count(*) FROM art_index_progress_load'),
	'f|0', "anyone may ask, but not see others' indexes");
unlike($node->new_log, $READY, 'the log does not say that all is ready');

my $offset = -s $node->logfile;
release();
is($_->finish, 't', 'a call that waits returns when it is') for @waiters;
$_->quit for @waiters;
$node->wait_for_log($READY, $offset);
is($node->sql('SELECT art_index_ready(), count(*) FROM art_index_progress_load'), 't|0', 'and nothing is in progress');

# Nobody else asks for the tree, so the launcher must replace the workers.
for my $case ([qw(pg_cancel_backend load_between_tasks)], [qw(pg_terminate_backend load_between_tasks)])
{
	my ($function, $point) = @$case;

	$node->configure('art_index.max_load_workers' => 1);
	restart_parked($point, 1);
	my $pid = $node->sql("SELECT pid $WORKERS");
	$node->sql("SELECT $function($pid)");
	$node->wait_until("SELECT count(*) = 1 $WORKERS AND pid <> $pid AND wait_event = 'advisory'");
	release();
	$node->wait_for_state('large_k', 'ready');
	is(scalar(() = $node->new_log =~ /loading index "large_k"/g), 1, "$function of a worker loses nothing");
}

$node->configure('art_index.max_load_workers' => 3);
restart_parked('load_before_build', 3);
$node->crash($node->sql("SELECT min(pid) $WORKERS"));
release();
is($node->sql('SELECT art_index_ready(true)'), 't', 'after a worker is killed, the tree loads');
$node->check_ok('large_k', 'and is whole');
restart_until($READY);

restart_parked('load_before_survey', 1);
$offset = -s $node->logfile;
$node->sql("SELECT pg_terminate_backend(pid, 180000) $WORKERS AND datname = 'postgres'");
release();
$node->wait_for_log($READY, $offset);
is($node->index_stat('large_k', 'state'), 'ready', 'a database whose first worker is terminated gets another');

# A backend meets an error in its task, here by the stop point's lock.
restart_parked('load_before_build', 3);
like($node->messages("SET lock_timeout = 1; SELECT art_index_load('large_k')"), qr/55P03/, "a backend's task fails");
release();
$node->wait_for_state('large_k', 'ready');
pass('and the workers begin the load again by themselves');

my $file = $node->data_dir . '/' . $node->sql("SELECT pg_relation_filepath('large_k')");
$node->stop;
open my $bytes, '+<', $file or die "cannot open $file: $!";
seek $bytes, -2 * 8192 + 100, 2;
print {$bytes} 'damage';
close $bytes;
$node->start;
restart_until(qr/but some are not ready/);
is($node->sql('SELECT art_index_ready(), (SELECT count(*) FROM art_index_progress_load)'),
	'f|0', 'a damaged index is not ready, and asking does not load it again');
like($node->messages('SELECT art_index_ready(true)'), qr/XX00[12].*REINDEX/s, 'waiting for it says why');
is($node->sql('REINDEX INDEX large_k; SELECT art_index_ready()'), 't', 'until it is rebuilt');

# The large index was used last, and one small one never.
$node->sql('CREATE DATABASE other');
$node->sql('CREATE EXTENSION art_index', db => 'other');
create_table($_, 50) for qw(busy busier);
create_table('elsewhere', 50, db => 'other');
lookup('elsewhere', db => 'other');
lookup($_) for qw(busy busier large);
$node->configure('art_index.max_load_workers' => 1);
is(join(' ', restart_until($READY) =~ /loading index "(\w+)"/g),
	'busier_k busy_k elsewhere_k large_k', 'small indexes that are in use come first, in every database');

$node->configure('art_index.max_load_workers' => 3);
restart_parked('load_after_read', 3);
is($node->sql("SELECT count(*) FROM art_index_progress_load WHERE phase = 'joining'"), 3, 'several trees load at once');
release();

$node->configure('art_index.max_load_workers' => 0);
$node->restart;
is($node->sql("SELECT art_index_ready(), (SELECT count(*) $WORKERS)"), 'f|0', 'the setting can forbid workers');
is($node->sql("SELECT count(*) FROM art_index_progress_load WHERE phase = 'queued' AND started_at IS NULL"),
	3, 'the trees are then queued');
is($node->sql("BEGIN; SELECT art_index_ready(true); SELECT count(*) FROM pg_locks WHERE relation = 'large_k'::regclass"),
	"t\n0", 'and a call that waits loads them, and keeps no lock');

$node->configure(
	'art_index.max_load_workers' => undef,
	'art_index.memory_limit' => '2MB',
	'art_index.spill_limit' => 0);
unlike(restart_until(qr/have loaded in \d+\.\d+ s, but some are not ready/), $READY, 'the log tells of a tree that does not fit');
is($node->sql('SELECT art_index_ready(), art_index_ready(true)'), 'f|f', 'and the database is then not ready');

# The load's own scratch memory, once freed, is no reason to try again.
$node->configure('art_index.max_load_workers' => 0, 'art_index.memory_limit' => '600kB');
$node->restart;
$offset = -s $node->logfile;
like($node->messages("SELECT art_index_load('large_k')"), qr/53200/, 'a tree does not fit');
lookup('large') for 1 .. 3;
is(scalar(() = slurp_file($node->logfile, $offset) =~ /does not fit/g), 1, 'and is not tried again in vain');

$node->finish;
done_testing();
