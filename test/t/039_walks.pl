# No statement visits all locked ranges, or all the registry's records.  Each test counts
# a statement's visits beside many of them that are none of its business.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => <<~'END');
	max_locks_per_transaction = 1024
	enable_seqscan = off
	enable_bitmapscan = off
	synchronous_commit = off
	END
if (!$node->has_stop_points)
{
	$node->stop;
	plan skip_all => 'a release build does not count its work';
}
$node->sql("CREATE FUNCTION visits() RETURNS int8 LANGUAGE c AS 'art_index', 'art_index_visits'");

sub visits
{
	my ($session, $sql) = @_;
	my $before = $session->sql('SELECT visits()');

	$session->sql($sql);
	return $session->sql('SELECT visits()') - $before;
}

# Ranges

my $BEGIN = 'BEGIN ISOLATION LEVEL SERIALIZABLE;';
my $WHOLE_INDEX = "SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock'
	AND locktype = 'relation' AND relation = 't_k'::regclass
	AND virtualtransaction = (SELECT virtualxid FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'virtualxid')";
my ($old, $session) = map { $node->session } 1 .. 2;

# Each commits a write, so that its locks last as long as any transaction that overlaps it.
sub readers
{
	my @conditions = @_;
	return join '', map { "$BEGIN SELECT count(*) FROM t WHERE $_; INSERT INTO flag VALUES (1); COMMIT;" } @conditions;
}

sub hundred_keys
{
	my ($number) = @_;
	return "k = ANY (ARRAY(SELECT generate_series(${number}00, ${number}99)))";
}

$node->sql('CREATE TABLE t (k int8); CREATE TABLE flag (k int); CREATE INDEX t_k ON t USING art (k)');

{
	my $alone = visits($session, readers(map { hundred_keys($_) } 1 .. 10));
	my $probe = "$BEGIN SELECT FROM t WHERE ${\ hundred_keys(1)}; $WHOLE_INDEX; COMMIT";

	$old->sql("$BEGIN SELECT FROM flag");
	$session->sql(readers(map { hundred_keys($_) } 1 .. 100));
	is($session->sql($probe), 1, 'the table of ranges is full');
	cmp_ok(visits($session, readers(map { hundred_keys($_) } 101 .. 110)),
		'<', 2 * $alone, 'a reader learns so from a few ranges');
	$old->sql('COMMIT');
	is($session->sql($probe), 0, 'there is room as soon as the old transaction has ended');
}

for my $case ([ 'one key', sub { 'k = 1000000' } ], [ 'the highest keys', sub { "k > 1000000 - $_[0]" } ])
{
	my ($name, $condition) = @$case;
	my $write = "$BEGIN INSERT INTO t VALUES (1000000); ROLLBACK";

	$old->sql("$BEGIN SELECT count(*) FROM flag");
	$session->sql(readers(map { $condition->($_) } 1 .. 400));
	cmp_ok(visits($session, readers($condition->(0))), '<', 100, "400 have read $name: the next reader");
	cmp_ok(visits($session, $write), '<', 100, "400 have read $name: a later writer there");
	cmp_ok(visits($old, 'INSERT INTO t VALUES (5)'),
		'<', 100, "400 have read $name: an earlier writer elsewhere");
	like($old->messages('INSERT INTO t VALUES (1000000); COMMIT'),
		qr/40001/, "400 have read $name: an earlier writer there fails");
}
$old->quit;

# Records

my $TEMPORARY = 'CREATE TEMP TABLE x (k int PRIMARY KEY WITH (method = art))';
my $PERMANENT = 'CREATE TABLE x (k int PRIMARY KEY WITH (method = art))';
my %statements = (
	'making and dropping a temporary index' => "$TEMPORARY; DROP TABLE x",
	'altering one' => "$TEMPORARY; ALTER INDEX x_pkey RENAME TO y; DROP TABLE x",
	'rolling one back' => "BEGIN; SAVEPOINT s; $TEMPORARY; ROLLBACK TO s; $TEMPORARY; ROLLBACK",
	'ON COMMIT DELETE ROWS' => "$TEMPORARY ON COMMIT DELETE ROWS; INSERT INTO x VALUES (1); DROP TABLE x",
	'dropping a table after a temporary index' => "$PERMANENT; DROP TABLE x",
	'a rebuild near the limit' => "$PERMANENT; INSERT INTO x VALUES (1); REINDEX TABLE x; DROP TABLE x",
	'COMMIT PREPARED' => "$PERMANENT; BEGIN; DROP TABLE x; PREPARE TRANSACTION 'x'; COMMIT PREPARED 'x'",
	'DROP DATABASE' => 'CREATE DATABASE d; DROP DATABASE d');

sub indexed_tables
{
	my ($kind, $name, $count) = @_;
	my $keys = join ', ', map { "c$_ int UNIQUE WITH (method = art)" } 1 .. 20;

	return join '', map { "CREATE $kind TABLE $name$_ ($keys);" } 1 .. $count;
}

my %alone = map { $_ => visits($session, $statements{$_}) } sort keys %statements;

# So many that the hash table must grow.  Some are the session's own, and some are marked.
$node->sql(indexed_tables('', 'other', 50));
$session->sql(indexed_tables('TEMP', 'own', 25));
$node->sql("BEGIN; ${\ indexed_tables('', 'prepared', 25)} PREPARE TRANSACTION 'many'");
is($node->sql('SELECT sum(trees) FROM art_index_databases()'), 2001, 'there are many other trees');

# A build is near the limit when a quarter of that is in use.
$node->configure('art_index.memory_limit' => int(2 * $node->used_bytes / 1024**2 + 8) . 'MB');
for my $name (sort keys %statements)
{
	cmp_ok(visits($session, $statements{$name}), '<', 2 * $alone{$name} + 100, $name);
}

{
	my $truncate = sub { 'TRUNCATE ' . join ', ', map { "other$_" } 1 .. $_[0] };

	$node->configure('art_index.spill_limit' => 0);
	cmp_ok(visits($session, $truncate->(20)), '<', 2 * 10 * visits($session, $truncate->(2)),
		'ten times the builds near the limit take about ten times the visits');
}

$session->quit;
$node->sql("ROLLBACK PREPARED 'many'");
$node->wait_until('SELECT sum(trees) = 1001 FROM art_index_databases()');
is($node->sql("SELECT count(*) FROM art_index_stats WHERE state = 'ready'"),
	1001, "an exit and a rollback drop their own trees, and the others are still found");

$node->finish;
done_testing();
