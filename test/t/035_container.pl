# A container that is too small.  Files stand in for its control group, and SIGKILL for the
# kernel's killer.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $MB = 2**20;
my $WARNING = qr/WARNING:  art_index\.memory_limit does not fit in the container's memory/;
my $KEY = wide_key('n');
my $node = new_cluster('main', conf => "restart_after_crash = on\nclient_min_messages = error");

sub mock_container
{
	my ($name, $file, $limit) = @_;
	my $root = $node->basedir . "/$name";

	mkdir $_ for $root, "$root/memory";
	append_to_file("$root/$file", "$limit\n");
	return $node->configure('art_index.cgroup_root' => $root);
}

$node->new_log;
mock_container('unlimited', 'memory.max', 'max');
mock_container('large', 'memory.max', 1024 * $MB);
mock_container('small', 'memory.max', 520 * $MB);
$node->wait_for_log(qr/container has 520 MB, shared_buffers takes 32 MB, and in-memory indexes may take 512 MB/);
is(scalar(() = $node->new_log =~ /$WARNING/g), 1, 'only a container that is too small gets a warning');

mock_container('version_1', 'memory/memory.limit_in_bytes', 100 * $MB);
$node->stop;
my $offset = -s $node->logfile;
$node->start;
$node->wait_for_log(qr/$WARNING.*container has 100 MB/s, $offset);
pass('also at the start, and under the first version of control groups');

SKIP:
{
	skip 'this build has no stop points', 1 if !$node->has_stop_points;

	my $loader = "FROM pg_stat_activity WHERE wait_event = 'advisory'";
	my $lookup = $node->force_scan('index') . "SELECT n FROM t WHERE $KEY = " . wide_key(7);
	my $kill_loader = sub {
		$node->wait_until("SELECT count(*) = 1 $loader");
		$node->new_log;
		$offset = -s $node->logfile;
		$node->crash($node->sql("SELECT pid $loader"));
	};

	# A prepared transaction holds the stop point through every restart.
	my $hold = "BEGIN; SELECT pg_advisory_xact_lock(hashtext('load_after_read')); PREPARE TRANSACTION 'hold'";
	$node->sql("CREATE TABLE t AS SELECT generate_series(1, 4000) n; CREATE INDEX t_k ON t USING art ($KEY); $hold");
	$node->configure('art_index.stop_at' => 'load_after_read');
	$node->restart;
	$node->wait_until("SELECT count(*) = 1 $loader");
	$node->restart;
	unlike($node->new_log, qr/crashed while/, 'a clean stop during loading is no crash');

	$kill_loader->();
	$node->wait_for_log(qr/crashed while in-memory indexes were loading.*resumes in 5 seconds/s, $offset);
	is($node->sql('SELECT limit_bytes FROM art_index_memory()'), 512 * $MB, 'one crash only delays loading');

	my $query = $node->session->start($lookup);
	$kill_loader->();
	$query->quit(1);
	$node->wait_for_log(qr/limited to .* after repeated crashes.*resumes in 20 seconds/s, $offset);
	$node->sql("ROLLBACK PREPARED 'hold'");
	is($node->sql($lookup), 7, 'after a second, a query still gets its tree');
	cmp_ok($node->resident_bytes, '<', 3 * $MB, 'in half of the memory that was fatal');

	$node->configure('art_index.memory_limit' => '64MB');
	$node->wait_until('SELECT spilled_bytes = 0 FROM art_index_memory()');
	$node->sql($hold);
	$node->stop;
	ok(!-e $node->data_dir . '/pg_stat_tmp/art_index.loading', 'a clean stop ends the backing off');
	$node->start;

	$kill_loader->();
	$node->crash;
	cmp_ok($node->sql('SELECT limit_bytes FROM art_index_memory()'),
		'>', 2 * $MB, 'a crash with nothing loaded does not take all memory away');
	$node->sql("ROLLBACK PREPARED 'hold'");
}

$node->finish;
done_testing();
