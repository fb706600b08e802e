# Processes that end, or stall, inside a tree; and a crash that leaves the arena corrupt.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

# Enough changes to fill a ring of retired nodes, in each kind of tree.
my $KEY = wide_key('n');
my $MANY_ROWS = 'INSERT INTO other SELECT generate_series(1, 9000)';

my $node = new_cluster('main', conf => "restart_after_crash = on\nenable_seqscan = off\nenable_bitmapscan = off");

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;
$node->sql("CREATE FUNCTION run_in_worker(text) RETURNS bool
	AS 'art_index', 'art_index_run_in_worker' LANGUAGE C STRICT");

# End a worker that has PostgreSQL's default handler of SIGTERM, at a stop point.
sub terminate_at
{
	my ($point, $sql) = @_;
	my $holder = $node->hold_stop_point($point);

	$node->sql('SELECT run_in_worker(' . ArtTest::Cluster::literal("SET art_index.stop_at = $point; $sql") . ')');
	my $pid = $node->wait_until_parked($holder);
	kill 'TERM', $pid;
	$node->wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = $pid");
	return $holder->quit(1);
}

sub writes_go_on
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(
		$node->messages(
			"SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
			 $MANY_ROWS; DELETE FROM other; VACUUM other;
			 INSERT INTO t VALUES (0); DELETE FROM t WHERE k = 0; SELECT art_index_check('t_k')"),
		'', $name);
}

sub stall_a_reader
{
	return $node->park('tree_scan_in_node', 'SELECT count(*) FROM t WHERE k > 0');
}

for my $m (index_methods())
{
	my $name = $m->{name};

	$node->sql("CREATE TABLE t AS SELECT generate_series(1, 1000) k; CREATE TABLE other (n int);
		CREATE UNIQUE INDEX t_k ON t @{[ using($m, 'k') ]};
		CREATE INDEX other_n ON other @{[ using($m, $KEY) ]}");

	$node->new_log;
	terminate_at('tree_scan_in_node', 'SELECT count(*) FROM t WHERE k > 0');
	terminate_at('insert_after_check', 'INSERT INTO t VALUES (0)');
	terminate_at('insert_before_tree', 'INSERT INTO t VALUES (NULL)');
	writes_go_on("$name: after exits inside an epoch, and with a key's lock");
	unlike($node->new_log, qr/reinitializing/, "$name: which need no restart");

	my $offset = -s $node->logfile;
	terminate_at('node_locked', 'INSERT INTO t VALUES (0)');
	$node->wait_for_log(qr/ended while it was changing an in-memory index.*reinitializing/s, $offset);
	$node->wait_until('SELECT true');
	writes_go_on("$name: after an exit with a node locked, and the restart that it forces");

	# VACUUM waits for the ring between pages, where it holds no lock.
	$node->sql("$MANY_ROWS; DELETE FROM other");
	my ($reader, $holder) = stall_a_reader();
	my $vacuum = $node->session->start('VACUUM (INDEX_CLEANUP on) other');
	$vacuum->wait_until_blocked('Extension');
	like($vacuum->cancel, qr/57014/, "$name: a VACUUM that waits for its ring can be cancelled");
	$vacuum->start('VACUUM (INDEX_CLEANUP on) other')->wait_until_blocked('Extension');
	$holder->quit;
	$vacuum->finish;
	is($node->sql("SELECT entries, art_index_check(indexrelid) FROM art_index_stats WHERE indexrelname = 'other_n'"),
		'0|', "$name: and goes on when the reader does");
	$_->quit for $reader, $vacuum;

	$node->sql('DROP TABLE t, other');
}

# A loader that catches up inserts each page's entries under the page's lock.
$node->sql("CREATE TABLE t AS SELECT generate_series(1, 1000) k; CREATE INDEX t_k ON t USING art (k);
	CREATE TABLE other (k text); CREATE INDEX other_k ON other USING art (k)");
$node->unload('other_k');
my ($loader, $load_holder) = $node->park('load_after_read', "SELECT art_index_load('other_k')");
$node->sql('INSERT INTO other SELECT md5((i / 20)::text) || chr(65 + i % 20) FROM generate_series(1, 16000) i');
my ($reader, $holder) = stall_a_reader();
$load_holder->quit;
$loader->wait_until_blocked('Extension');
like($loader->cancel, qr/57014/, 'a load that waits for its ring can be cancelled');
$_->quit for $holder, $reader, $loader;
$node->check_ok('other_k', 'and the task that it had is done again');

# Whatever the arena holds after a crash, the postmaster frees it and nothing else.
my ($postmaster) = split /\n/, slurp_file($node->data_dir . '/postmaster.pid');
my $descriptors = sub { join ' ', map { readlink =~ s/\d+//gr } sort glob "/proc/$postmaster/fd/*" };
my $before = $descriptors->();
my ($arena) = grep { readlink =~ /memfd:art_index/ } glob "/proc/$postmaster/fd/*";
open my $memory, '+<', $arena or die "cannot open the arena: $!";
my $victim = $node->session;
my $offset = -s $node->logfile;
syswrite $memory, pack('l x4 Q', 2, 1 << 46);
kill 'KILL', $victim->pid;
$node->wait_for_log(qr/reinitializing.*ready to accept/s, $offset);
$victim->quit(1);
is((stat $memory)[12], 0, "a corrupt arena's memory is freed");
close $memory;
$node->check_ok('t_k', 'and the server comes back');
is(join(' ', sort split ' ', $descriptors->()), join(' ', sort split ' ', $before), 'with the files that it had');

$node->dismiss_observer;
$node->stop;
is(scalar(() = slurp_file($node->logfile) =~ /PANIC:|TRAP:/g), 3, 'nothing else has crashed');
done_testing();
