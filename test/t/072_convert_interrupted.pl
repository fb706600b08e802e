# REINDEX (METHOD ...) CONCURRENTLY shows each of its phases, and is cancelled, terminated
# and killed in each.  The directions take turns; the long test tries every combination.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $node = new_cluster('main', conf => 'restart_after_crash = on');

# In threes: a conversion from btree, one to btree and one between our methods.
my @DIRECTIONS = (
	[qw(btree art)], [qw(art btree)], [qw(art olc_btree)],
	[qw(olc_btree btree)], [qw(olc_btree art)], [qw(btree olc_btree)]);

my $BUILDING = 'building index';

my %MISHAPS = (
	cancelled => sub { $_[0]->cancel },
	terminated => sub { $node->sql('SELECT pg_terminate_backend(' . $_[0]->pid . ', 180000)') },
	killed => sub { $node->crash($_[0]->pid) });

my $INDEXES = "FROM pg_index JOIN pg_class i ON i.oid = indexrelid LEFT JOIN pg_am a ON a.oid = relam
	WHERE indrelid = 'shop_parent'::regclass";

sub dependencies_ok
{
	my ($name) = @_;
	my $names = "SELECT string_agg(relname, ' ' ORDER BY relname) $INDEXES";

	is( $node->sql(
			"SELECT relname $INDEXES AND array_remove(ARRAY[relam], 403::oid) <> ARRAY(
				SELECT refobjid FROM pg_depend WHERE objid = i.oid AND refclassid = 'pg_am'::regclass)"),
		'', "$name: each index depends on its own method");
	return is(
		$node->sql("BEGIN; DROP EXTENSION art_index CASCADE; $names; ROLLBACK"),
		$node->sql("$names AND amname = 'btree'"),
		"$name: DROP EXTENSION takes our indexes and no others");
}

sub interrupt
{
	my ($phase, $mishap, $from, $to) = @_;
	my $name = "$from to $to, $mishap while $phase";
	my $swapped = $phase =~ /readers/;
	my $leftover = 'shop_parent_pkey_' . ($swapped ? 'ccold' : 'ccnew');

	create_pair($node, 'shop', { am => $from });
	my ($converter, $holder) =
		$phase eq $BUILDING
	  ? $node->park('build_before_finish', "REINDEX (METHOD $to) TABLE CONCURRENTLY shop_parent")
	  : stall_conversion($node, 'shop_parent', $to, $phase);
	is( $node->sql(
			"SELECT pid, relid::regclass, command, split_part(phase, ':', 1) FROM pg_stat_progress_create_index"),
		$converter->pid . "|shop_parent|REINDEX CONCURRENTLY|$phase",
		"$name: progress");
	$MISHAPS{$mishap}->($converter);
	$_->quit(1) for $converter, $holder;

	is( $node->sql("SELECT relname, amname, indisvalid $INDEXES AND relname ~ 'pkey' ORDER BY 1"),
		sprintf("shop_parent_pkey|%s|t\n$leftover|%s|f", $swapped ? ($to, $from) : ($from, $to)),
		"$name: one index is valid");
	keys_hold($node, "after $name", 'shop');
	dependencies_ok($name);

	$node->sql("DROP INDEX $leftover; REINDEX (METHOD $to) SCHEMA CONCURRENTLY public");
	is(methods_of($node, '^shop_'), $to, "$name: a second run finishes");
	keys_hold($node, "after that run", 'shop');
	return $node->sql('DROP TABLE shop_parent, shop_child');
}

my $turn = 0;
for my $phase (@PHASES, $node->has_stop_points ? $BUILDING : ())
{
	# Only our own builds have a stop point.
	my @directions = grep { $phase ne $BUILDING || $_->[1] ne 'btree' } @DIRECTIONS;

	for my $mishap (sort keys %MISHAPS)
	{
		interrupt($phase, $mishap, @$_)
		  for $ENV{ART_TEST_LONG} ? @directions : $directions[ $turn++ % @directions ];
	}
}

# A session that is terminated removes its temporary tables, in a transaction of its own.
if ($node->has_stop_points)
{
	create_pair($node, 'shop', { am => 'btree' });
	my ($victim, $holder) = $node->park('index_after_definition',
		'CREATE TEMP TABLE scratch (k int); REINDEX (METHOD art) TABLE CONCURRENTLY shop_parent');
	$MISHAPS{terminated}->($victim);
	$_->quit(1) for $victim, $holder;
	is($node->sql("SELECT count(*) FROM pg_class WHERE relname ~ 'scratch|ccnew'"),
		0, 'a termination in the first transaction leaves nothing');
	$node->sql('DROP TABLE shop_parent, shop_child');
}

# A family that is stopped between its partitions works, and a second run goes on from there.
$node->sql(<<~'END');
	CREATE TABLE family (id int PRIMARY KEY) PARTITION BY LIST (id);
	CREATE TABLE family_1 PARTITION OF family FOR VALUES IN (1);
	CREATE TABLE family_2 PARTITION OF family FOR VALUES IN (2) PARTITION BY LIST (id);
	CREATE TABLE family_2a PARTITION OF family_2 DEFAULT;
	CREATE TABLE members (id int REFERENCES family);
	INSERT INTO family VALUES (1), (2);
	END
my $writer = $node->session;
$writer->sql('BEGIN; LOCK family_2a IN ROW EXCLUSIVE MODE');
my $converter = $node->session->start('REINDEX (METHOD art) TABLE CONCURRENTLY family');
$converter->wait_until_blocked_by($writer);
like($converter->cancel, qr/57014/, 'a family is cancelled');
$writer->quit;

my $first_index = $node->sql("SELECT 'family_1_pkey'::regclass::oid");
is($node->sql("SELECT verdict('INSERT INTO $_->[0]')"), $_->[1], "half converted: $_->[0]")
  for [ 'family VALUES (1)', 23505 ], [ 'family VALUES (2)', 23505 ], [ 'members VALUES (3)', 23503 ],
  [ 'family VALUES (1), (2) ON CONFLICT (id) DO NOTHING', 'accepted' ];
$converter->sql('DROP INDEX family_2a_pkey_ccnew; REINDEX (METHOD art) TABLE CONCURRENTLY family');
is(methods_of($node, '^family'), 'art', 'a second run finishes the family');
is($node->sql("SELECT 'family_1_pkey'::regclass::oid"), $first_index, 'and passes over what was done');
$converter->quit;

$node->finish;
done_testing();
