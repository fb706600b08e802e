# Writers beside a pool that grows or is trimmed, a tree that moves, and a slow unique check.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $KEY = wide_key('n');
my $node = new_cluster('main', conf => 'client_min_messages = error');

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;

sub add_rows
{
	my ($table, $first, $last) = @_;

	return "INSERT INTO $table SELECT generate_series($first, $last);";
}

sub create_table
{
	my ($table, $m, $rows) = @_;

	return $node->sql("CREATE TABLE $table (n int); CREATE INDEX ${table}_k ON $table @{[ using($m, $KEY) ]};"
		  . add_rows($table, 1, $rows));
}

# Park the launcher at the next piece of work that it has, or that the action gives it.
sub park_launcher
{
	my ($point, $action) = @_;
	my $offset = -s $node->logfile;

	$node->configure('art_index.stop_at' => $point);
	$action->() if $action;
	return $node->wait_for_log(qr/the launcher is parked at $point/, $offset);
}

sub set_limit
{
	my ($limit) = @_;

	return $node->configure('art_index.memory_limit' => $limit);
}

# A process that is parked around a system call holds no lock, and keeps its pages.  It is
# inside an epoch, so the other's inserts must not retire more nodes than an empty ring holds.
park_launcher('upkeep_before_round');
for my $m (index_methods())
{
	create_table('t', $m, 500);
	my $first = 501;
	for my $race (
		[ grow_before_back => add_rows('t', -200, -1) ],
		[ trim_before_unback => 'VACUUM (TRUNCATE off) t', 'DELETE FROM t WHERE n < 750' ])
	{
		my ($point, $sql, $before) = @$race;

		$node->sql($before) if $before;
		my ($parked, $holder) = $node->park($point, "SELECT art_index_memory(); $sql");

		$node->sql(add_rows('t', $first, $first + 249));
		$first += 250;
		$holder->quit;
		$parked->finish;
		$parked->quit;
		$node->check_ok('t_k', "$m->{name}: inserts go on at $point");
	}
	$node->sql('DROP TABLE t');
}

my ($art, undef, $olc_btree) = index_methods();
create_table($_->{name}, $_, 2500) for $art, $olc_btree;
my @tables = ($art->{name}, $olc_btree->{name});

# The tree that is moving may allocate only in the spill file, which has room for little.
park_launcher('move_before_walk',
	sub { $node->configure('art_index.spill_limit' => '64kB', 'art_index.memory_limit' => '4MB') });
set_limit('64MB');
is($node->messages(join '', map { add_rows($_, 2501, 3000) } @tables),
	'', 'an insert ends a move that leaves it no room');
$node->configure('art_index.stop_at' => undef, 'art_index.spill_limit' => undef);
$node->check_ok("${_}_k", "$_: and the tree is sound") for @tables;

# The dropped trees' pages serve a new one by the time that the launcher goes on.
park_launcher('move_before_walk', sub { set_limit('4MB') });
$node->sql('DROP TABLE ' . join ', ', @tables);
create_table('t', $art, 5000);
$node->configure('art_index.stop_at' => undef, 'art_index.memory_limit' => '64MB');
$node->wait_until('SELECT spilled_bytes = 0 FROM art_index_memory()');
$node->check_ok('t_k', 'a tree can be dropped while it moves');

# VACUUM is held up before it compacts the tree, so the launcher does that.
my ($vacuum, $holder);
my $thin_out = sub {
	my ($kept) = @_;

	$node->sql("DELETE FROM t WHERE n % $kept > 0");
	($vacuum, $holder) = $node->park('compact_before_walk', 'VACUUM (TRUNCATE off) t');
};
my $finish_vacuum = sub { $holder->quit; $vacuum->finish; $vacuum->quit };

park_launcher('upkeep_before_round');
$thin_out->(2);
park_launcher('compact_before_end');
$finish_vacuum->();
my $half = $node->used_bytes;
$thin_out->(6);
park_launcher('compact_after_end');
$finish_vacuum->();
cmp_ok($node->used_bytes, '<', $half / 2, "the end of one compaction does not cut short a later one");

# All the free slots are in slabs that are being drained.
$node->sql(add_rows('t', 5001, 10_000));
$thin_out->(3);
$node->configure('art_index.spill_limit' => 0, 'art_index.memory_limit' => '1MB');
is($node->messages(add_rows('t', 10_001, 11_000)), '', 'an insert ends a compaction that leaves it no room');
$finish_vacuum->();
$node->configure('art_index.stop_at' => undef);
$node->check_ok('t_k', 'and the tree is sound');
$node->sql('DROP TABLE t');

# A unique check that reads the file.  20,000 keys of another index meet every key lock.
set_limit('64MB');
$node->sql("CREATE TABLE slow AS SELECT generate_series(1, 2000) n;
	CREATE UNIQUE INDEX slow_k ON slow @{[ using($art, $KEY) ]};
	CREATE TABLE quick (n int); CREATE UNIQUE INDEX ON quick USING art (n)");
set_limit('1MB');
$node->unload('slow_k');
(my $checker, $holder) = $node->park('insert_after_check', 'INSERT INTO slow VALUES (0)');
is($node->index_stat('slow_k', 'state'), 'too_large', 'a unique index has no tree');
is($node->messages("SET statement_timeout = '20s';" . add_rows('quick', 1, 20_000)),
	'', 'its check holds up no other index');

my $rival = $node->session->start('INSERT INTO slow VALUES (0)');
$node->wait_until("SELECT wait_event = 'Extension' OR state = 'idle' AND query LIKE 'INSERT%'
	FROM pg_stat_activity WHERE pid = " . $rival->pid);
$holder->quit;
$checker->finish;
like(($rival->result)[1], qr/23505/, 'but it still holds up its own key');
$_->quit for $checker, $rival;

# Nor does bottom-up deletion, which reads the table's pages under a key's lock.
set_limit('64MB');
$node->sql("TRUNCATE slow, quick;" . add_rows('slow', 1, 7) . 'DELETE FROM slow');
(my $deleter, $holder) = $node->park('bottomup_before_removal', 'INSERT INTO slow VALUES (0)');
is($node->messages("SET statement_timeout = '20s';" . add_rows('quick', 1, 20_000)),
	'', 'bottom-up deletion holds up no other index');
$holder->quit;
$deleter->finish;
$deleter->quit;

$node->finish;
done_testing();
