# The table of ranges behind predicate locks: when it is full, and after a restart.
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

$node->finish;
done_testing();
