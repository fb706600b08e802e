# Loads in parts, which several processes share: their results, and their races.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $LOAD = "SELECT art_index_load('t_k')";
my $PROGRESS = "FROM art_index_progress_load WHERE indexrelname = 't_k'";
my $PARKED = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'advisory'";
my $VACUUM = 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) t';
my $RANDOM = 'hashint8extended(n, 0)';

# With so little memory, a part has a few thousand entries.  Sessions do all the work.
my $node = new_cluster('main', conf => <<'END');
log_min_messages = debug1
maintenance_work_mem = 1MB
max_worker_processes = 1
END

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;

# The index is built on the first rows, and gets the others by inserts.
sub create_table
{
	my ($m, $key, $built, $rows) = @_;

	return $node->sql(<<~"END");
		DROP TABLE IF EXISTS t;
		CREATE TABLE t AS SELECT n, $key AS k FROM generate_series(1, $built) n;
		CREATE INDEX t_k ON t @{[ using($m, 'k') ]};
		INSERT INTO t SELECT n, $key FROM generate_series($built + 1, $rows) n
		END
}

sub unload
{
	$node->unload('t_k');
	return $node->new_log;
}

sub loaded_ok
{
	my ($name, $attempts) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->sql($LOAD);
	is(scalar(() = $node->new_log =~ /loading index "t_k"/g), $attempts // 1, "$name: attempts");

	# This comes first, as a scan would take a stale entry out of the tree.
	is($node->sql("SELECT entries - (SELECT count(*) FROM t), art_index_check('t_k') FROM art_index_stats"),
		'0|', "$name: one entry for each row");
	return $node->same_as_seqscan('SELECT k FROM t WHERE k IS NOT NULL ORDER BY k', "$name: answers", scans => ['index']);
}

sub release
{
	my ($holder, @sessions) = @_;

	$holder->quit;
	for my $session (@sessions)
	{
		$session->finish;
		$session->quit;
	}
	return;
}

# Leave the load of a small index with its file read, and nobody at work on it.
sub pause_after_reading
{
	unload();
	for my $phase (qw(building joining))
	{
		my ($loader, $holder) = $node->park('load_between_tasks', $LOAD);

		$loader->cancel;
		$_->quit for $loader, $holder;
		$node->wait_until("SELECT phase $PROGRESS", is => $phase);
	}
	return;
}

# The last field says whether VACUUM then lets later rows in among the build's.
my @SHAPES = (
	[ 'random, built', $RANDOM, 90_000, 90_000 ],
	[ 'random, grown', $RANDOM, 0, 90_000 ],
	[ 'serial, half grown', 'n', 60_000, 120_000 ],
	[ 'duplicates, churned', 'n % 3', 40_000, 90_000, 1 ],
	[ 'long prefixes, churned', q{(repeat('/path', 40 + n % 2) || md5(n::text)) COLLATE "C"}, 6000, 12_000, 1 ]);

for my $m (grep { !$_->{options} } index_methods())
{
	my $name = $m->{name};

	for my $shape (@SHAPES)
	{
		my ($title, $key, $built, $rows, $churned) = @$shape;

		create_table($m, $key, $built, $rows);
		$node->sql("DELETE FROM t WHERE n % 5 = 0 OR n BETWEEN 1000 AND $rows / 3; $VACUUM;
			INSERT INTO t SELECT n, $key FROM generate_series(1, $rows, 4) n") if $churned;
		unload();
		my ($loader, $holder) = $node->park('load_before_build', $LOAD);
		cmp_ok($node->sql("SELECT tasks_total $PROGRESS"), '>', 4, "$name, $title: there are parts");
		release($holder, $loader);
		loaded_ok("$name, $title");

		my $loaded = $node->index_stat('t_k', 'memory_bytes');
		$node->sql('REINDEX INDEX t_k');
		cmp_ok($loaded, '<', 1.1 * $node->index_stat('t_k', 'memory_bytes'), "$name, $title: as compact as a build");
		$node->no_tree_left_ok("$name, $title: its scratch memory is freed");
	}

	# One process stays in its first task, and another does all else that can be done.
	create_table($m, $RANDOM, 30_000, 120_000);
	for my $stop ([qw(load_before_partition partitioning)], [qw(load_before_build building)],
		[qw(load_before_join building)])
	{
		my ($point, $phase) = @$stop;

		unload();
		my ($slow, $holder) = $node->park($point, $LOAD);
		my $helper = $node->session->start($LOAD);
		$helper->wait_until_blocked('Extension');
		is($node->sql("SELECT phase, tasks_total - tasks_done, processes $PROGRESS"),
			"$phase|1|1", "$name: a phase waits for a task at $point");
		release($holder, $slow, $helper);
		loaded_ok("$name: shared at $point");
	}

	# A task outlasts a cancel, and its process may be terminated between two.
	unload();
	my ($loader, $holder) = $node->park('load_before_join', $LOAD);
	$node->sql('SELECT pg_cancel_backend(' . $loader->pid . ')');
	$holder->quit;
	like(($loader->result)[1], qr/57014/, "$name: a query that loads can be cancelled");
	$loader->quit;
	is($node->sql("SELECT phase, tasks_done, processes $PROGRESS"), 'building|1|0', "$name: its work stays");
	($loader, $holder) = $node->park('load_between_tasks', $LOAD);
	$node->sql('SELECT pg_terminate_backend(' . $loader->pid . ', 180000)');
	$_->quit(1) for $loader, $holder;
	is($node->sql("SELECT phase, tasks_done, processes $PROGRESS"), 'building|2|0', "$name: and a terminated one's");
	loaded_ok("$name: taken up again");

	# A process that ends inside a task drops the load, whose memory another is still in.
	unload();
	($loader, $holder) = $node->park('load_before_build', $LOAD);
	my $other = $node->session->start("SET art_index.stop_at = load_before_build; $LOAD");
	$node->wait_until($PARKED, is => 2);
	$node->sql('SELECT pg_terminate_backend(' . $loader->pid . ', 180000)');
	$loader->quit(1);
	cmp_ok($node->used_bytes, '>', 1_000_000, "$name: a dropped load's memory stays for its last process");
	release($holder, $other);
	loaded_ok("$name: begun again", 2);
	$node->no_tree_left_ok("$name: and is then freed");

	# The same key and TID come back, before a removal that the load has kept is made.
	create_table($m, 'n', 0, 100);
	$node->sql('DELETE FROM t WHERE n IN (7, 8)');
	pause_after_reading();
	$node->sql($VACUUM);
	($loader, $holder) = $node->park('load_before_remove', $LOAD);
	is($node->sql('INSERT INTO t VALUES (7, 7) RETURNING ctid'), '(0,7)', "$name: a TID is reused");
	release($holder, $loader);
	loaded_ok("$name: an entry that came back");

	pause_after_reading();
	$node->sql('INSERT INTO t SELECT n, n FROM generate_series(200, 3000) n; DELETE FROM t WHERE n = 200');
	($loader, $holder) = $node->park('load_before_insert', $LOAD);
	$other = $node->session->start($VACUUM);
	$node->wait_until("SELECT wait_event = 'BufferContent' OR state = 'idle' AND query ~ 'VACUUM'
		FROM pg_stat_activity WHERE pid = " . $other->pid);
	release($holder, $loader, $other);
	loaded_ok("$name: a removal from a page that is being caught up on");

	$node->sql('DELETE FROM t WHERE n = 9');
	pause_after_reading();
	$node->configure('art_index.spill_limit' => 0, 'art_index.memory_limit' => '64kB');
	my $offset = -s $node->logfile;
	$node->sql($VACUUM);
	like(slurp_file($node->logfile, $offset), qr/dropped the tree .* no room to keep the entries removed/,
		"$name: a load that can't keep a removal is dropped");
	$node->configure('art_index.memory_limit' => undef);
	loaded_ok("$name: after that", 2);

	# These limits hold the tree, but not it and a copy of its appended entries.
	for my $case ([ 'some are left to the end', 0, 1 ], [ 'it does without', 200_000, 2 ])
	{
		my ($title, $built, $attempts) = @$case;

		create_table($m, 'n::int8 << 8 * (n > 200000)::int', $built, 400_000);
		my $limit = int($node->index_stat('t_k', 'memory_bytes') * 1.15 / 1024);
		$node->configure('art_index.memory_limit' => $limit);
		unload();
		loaded_ok("$name, no room for scratch memory: $title", $attempts);
		cmp_ok($node->resident_bytes, '<', $limit * 1024 + 65_536, "$name: within the limit");
		$node->configure('art_index.memory_limit' => undef);
	}
	$node->configure('art_index.spill_limit' => undef);
}

# A plan begins to load a tree that had not fitted, and is cancelled.
create_table((index_methods())[0], 'n', 0, 20_000);
$node->configure('art_index.spill_limit' => 0, 'art_index.memory_limit' => '64kB');
unload();
like($node->messages($LOAD), qr/53200/, 'a tree does not fit');
$node->configure('art_index.spill_limit' => undef, 'art_index.memory_limit' => undef);
my $plan = 'ANALYZE t; EXPLAIN SELECT * FROM t WHERE k = 1';
my ($planner, $holder) = $node->park('load_between_tasks', $plan);
$planner->cancel;
$_->quit for $planner, $holder;
like($node->sql($plan), qr/t_k/, 'the next plan goes on with its load');

create_table((index_methods())[0], $RANDOM, 0, 200_000);
$node->configure('art_index.memory_limit' => '256kB');
unload();
loaded_ok('scratch memory spills');

$node->finish;
done_testing();
