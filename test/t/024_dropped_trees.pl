# Trees that are dropped while their indexes live on: as seldom as can be, and each logged.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => "enable_seqscan = off\nenable_bitmapscan = off");

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;
$node->sql('CREATE TABLE other AS SELECT generate_series(1, 1000) k; CREATE INDEX ON other USING art (k)');

sub drops
{
	return join ', ', $node->new_log =~ /LOG:  dropped the tree of index \d+ in database \d+: (.*)/g;
}

sub entries_ok
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(
		$node->sql("VACUUM (INDEX_CLEANUP on) t;
			SELECT count(*) > 0 FROM pg_index, art_index_check(indexrelid) WHERE indrelid = 't'::regclass;
			SELECT sum(entries) FROM art_index_stats WHERE relid = 't'::regclass"),
		"t\n0", "$name: no entry is left");
}

# Cancel or terminate an insert that waits for its ring, which a stalled reader keeps full.
# Returns the sessions: the inserter, the reader, and what stalls that.
sub interrupt_insert
{
	my ($how) = @_;
	my @reading = $node->park('tree_scan_in_node', 'SELECT count(*) FROM other WHERE k > 0');
	my $inserter = $node->session;

	$node->new_log;
	$inserter->start("INSERT INTO t SELECT repeat(md5(i::text), 14) FROM (SELECT generate_series(1, 1e9::int)) g (i)");
	$inserter->wait_until_blocked('Extension');
	$node->observe("SELECT pg_${how}_backend(" . $inserter->pid . ')');
	return ($inserter, @reading);
}

sub await_abort
{
	return $node->wait_until("SELECT count(*) = 0 FROM pg_locks WHERE locktype = 'transactionid'");
}

# An insert into a B+-tree retires no node, and so never waits.
for my $m (grep { $_->{am} eq 'art' } index_methods())
{
	$node->sql('CREATE TABLE t (k text COLLATE "C"); CREATE UNIQUE INDEX ON t ' . using($m, 'k'));
	for my $how ('cancel', 'terminate')
	{
		my @sessions = interrupt_insert($how);

		await_abort();
		is(drops() . $node->index_stat('t_k_idx', 'state'), 'ready', "$m->{name}: $how keeps the tree");
		$_->quit(1) for reverse @sessions;
		entries_ok("$m->{name}, $how");
	}
	$node->sql('DROP TABLE t');
}

# The entries of this many indexes need more of the ring than is kept for them.
$node->sql('CREATE TABLE t (k text COLLATE "C");' . 'CREATE UNIQUE INDEX ON t USING art (k);' x 1100);
$node->sql("CREATE FUNCTION gate(i int) RETURNS int LANGUAGE sql
	RETURN CASE WHEN i = 5 THEN length(pg_advisory_xact_lock_shared(1)::text) ELSE 0 END");

sub fail_beside_stalled_reader
{
	my ($gate, $inserter) = map { $node->session } 1 .. 2;

	$gate->sql('SELECT pg_advisory_lock(1)');
	$inserter->start("SET art_index.stop_at = ring_before_brief_wait;
		INSERT INTO t SELECT repeat(md5(i::text), 14 + gate(i)) FROM generate_series(1, 5) i")->wait_until_blocked;
	my @reading = $node->park('tree_scan_in_node', 'SELECT count(*) FROM other WHERE k > 0');
	$node->new_log;
	$node->observe('SELECT pg_cancel_backend(' . $inserter->pid . ')');
	return ($gate, $inserter, @reading);
}

my $pause = $node->hold_stop_point('ring_before_brief_wait');
my ($gate, $inserter, $reader, $stall) = fail_beside_stalled_reader();
$node->wait_until_parked($pause);
$stall->quit;
$reader->finish;
$pause->quit;
like(($inserter->result)[1], qr/57014/, 'cleanup waits for a reader that goes on');
is(drops(), '', 'and then drops no tree');
$_->quit for $gate, $inserter, $reader;
entries_ok('after that wait');

($gate, $inserter, $reader, $stall) = fail_beside_stalled_reader();
like(($inserter->result)[1], qr/57014/, 'it does not wait for ever');
like(drops(), qr/a stalled reader kept a failed statement/, 'but drops trees, and logs why');
$_->quit for $stall, $gate, $inserter, $reader;
$node->wait_until("SELECT bool_and(state = 'ready') FROM art_index_stats");
entries_ok('after the launcher has had them loaded');
$node->sql('DROP TABLE t');

my $session = $node->session;
$session->sql('CREATE TEMP TABLE mine AS SELECT 1 k; CREATE INDEX mine_k ON mine USING art (k)');
$session->sql('ALTER INDEX mine_k SET (fillfactor = 80)');
is(drops(), 'it is temporary, and was altered', 'altering a temporary index is logged');
is( $session->sql("BEGIN; SELECT FROM art_index_load('mine_k'); ROLLBACK;
		SELECT state FROM art_index_stats WHERE indexrelname = 'mine_k'"),
	'ready', 'a rollback keeps the tree of an older temporary file');
$session->sql('TRUNCATE mine; DROP TABLE mine; REINDEX TABLE other; TRUNCATE other');
is(drops(), '', 'a tree that goes with its file is not logged');
$session->quit;

$node->configure('art_index.memory_limit' => '4MB');
$node->sql('CREATE TABLE t AS SELECT ' . wide_key('i') . ' k FROM generate_series(1, 1500) i; CREATE INDEX ON t USING art (k)');
$node->new_log;
$node->sql('BEGIN; REINDEX TABLE t; ROLLBACK');
like(drops(), qr/memory is short for a build/, 'one that a rebuild drops before its commit is');

$node->finish;
done_testing();
