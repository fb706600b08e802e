# The table of ranges behind predicate locks: when it is full, after a restart, and under load.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main',
	conf => "max_pred_locks_per_transaction = 10\nenable_seqscan = off\nenable_bitmapscan = off");
my $BEGIN = 'BEGIN ISOLATION LEVEL SERIALIZABLE;';
my $WHOLE_INDEX = "SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock'
	AND locktype = 'relation' AND relation = 't_k'::regclass";

sub probe
{
	my ($from) = @_;

	return "SELECT sum((SELECT count(*) FROM t WHERE k = $from + i * 99991)) FROM generate_series(1, 100) i;";
}

for my $m (index_methods())
{
	my $name = $m->{name};
	my $session = $node->session;

	$node->sql('CREATE TABLE t (k int8); CREATE TABLE flag (k int); CREATE INDEX t_k ON t ' . using($m, 'k'));

	# Many times the ranges that there is room for, each transaction's needless by the next.
	is( $session->sql(join '', map { $BEGIN . probe($_) . "$WHOLE_INDEX; COMMIT;" } 1 .. 50),
		join("\n", (0) x 100), "$name: ranges are reclaimed");

	# An open transaction keeps the locks of all that overlap it.
	$session->sql("$BEGIN TABLE flag");
	$node->sql(join '', map { $BEGIN . probe($_) . 'INSERT INTO flag VALUES (1); COMMIT;' } 1 .. 15);
	cmp_ok($node->sql($WHOLE_INDEX), '>', 0, "$name: with no room left, readers lock the index");
	like($session->messages('INSERT INTO t VALUES (15 + 100 * 99991); COMMIT'),
		qr/40001/, "$name: and a conflict is caught");
	$session->quit;

	$node->sql("$BEGIN SELECT FROM t WHERE k = 1; INSERT INTO flag VALUES (2); PREPARE TRANSACTION 'a'");
	$node->restart;
	is($node->sql($WHOLE_INDEX), 1, "$name: a prepared reader's lock outlives a restart");
	$node->sql("COMMIT PREPARED 'a'; DROP TABLE t, flag");
}

$node->sql('CREATE TABLE t (k int8); CREATE TABLE flag (k int); CREATE INDEX t_k ON t USING art (k)');

# A writer passes over readers that committed before its snapshot.  This one commits just
# after it, when the next XID is still the snapshot's xmax.
{
	my ($reader, $writer) = map { $node->session } 1 .. 2;

	$reader->sql("$BEGIN SELECT FROM t WHERE k = 0; INSERT INTO flag VALUES (1)");
	$node->sql('SELECT pg_current_xact_id()');
	$writer->sql("$BEGIN SELECT FROM flag");
	$reader->sql('COMMIT');
	like($writer->messages('INSERT INTO t VALUES (0); COMMIT'), qr/40001/, 'the least overlap is a conflict');
	$_->quit for $reader, $writer;
}

# Clients race to insert the key after the highest, and only the ranges keep it unique.
$node->pgbench(
	'--no-vacuum --client=6 --transactions=300',
	0, [qr/failed transactions: [1-9]/], [qr/^$/],
	'clients conflict',
	{ '043_next_key' => "$BEGIN\nINSERT INTO t SELECT coalesce(max(k), 0) + 1 FROM t;\nCOMMIT;" });
is($node->sql('SELECT count(*) = count(DISTINCT k) AND count(*) > 100 FROM t'), 't', 'and no key is inserted twice');

# A parallel worker's ranges outlive it, however many others come and go.
$node->append_conf('postgresql.conf', 'max_prepared_transactions = 0');
$node->restart;
{
	my $reader = $node->session;
	my $force = $node->pg_version >= 16 ? 'debug_parallel_query' : 'force_parallel_mode';

	like($reader->sql("$BEGIN SET LOCAL $force = on; EXPLAIN ANALYZE SELECT FROM t WHERE k = -1"),
		qr/Workers Launched: 1/, 'a worker reads');
	$node->sql(join '', map { $BEGIN . probe($_) . 'ROLLBACK;' } 1 .. 20);
	is($node->sql($WHOLE_INDEX), 0, 'and locks only a range');
	$node->sql("$BEGIN SELECT FROM flag; INSERT INTO t VALUES (-1); COMMIT");
	like($reader->messages('INSERT INTO flag VALUES (1); COMMIT'), qr/40001/, 'whose conflict is caught');
	$reader->quit;
}

$node->finish;
done_testing();
