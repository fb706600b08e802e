# The insert of a new unique key, whose entry is in the tree before it is in the file.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => "enable_seqscan = off\nenable_bitmapscan = off\nautovacuum = off");

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;
$node->sql("CREATE FUNCTION tamper(regclass, text) RETURNS void
	AS 'art_index', 'art_index_tamper' LANGUAGE C STRICT");

my %STATEMENTS = (
	insert => 'INSERT INTO t VALUES (2)',
	upsert => 'INSERT INTO t VALUES (2) ON CONFLICT (k) DO NOTHING');

sub stop_before_file
{
	my ($kind) = @_;

	$node->sql('TRUNCATE t; INSERT INTO t VALUES (1), (3)');
	return $node->park('insert_after_check', $STATEMENTS{$kind});
}

for my $m (index_methods())
{
	$node->sql('CREATE TABLE t (k int); CREATE UNIQUE INDEX t_k ON t ' . using($m, 'k'));

	for my $kind (sort keys %STATEMENTS)
	{
		my $name = "$m->{name} $kind";

		for my $end ('cancel', 'terminate')
		{
			my ($inserter, $holder) = stop_before_file($kind);
			is($node->index_stat('t_k', 'entries'), 3, "$name: the check of the key has added the entry");
			$node->check_ok('t_k', "$name: which is no fault");

			$node->sql("SELECT pg_${end}_backend(" . $inserter->pid . ')');
			$node->wait_until("SELECT count(*) = 0 FROM pg_locks WHERE locktype = 'transactionid'");
			$_->quit(1) for $holder, $inserter;

			# An entry that stayed would now lead to the next row.
			is( $node->sql('VACUUM (INDEX_CLEANUP on) t; INSERT INTO t VALUES (4); SELECT k FROM t WHERE k <= 2'),
				1, "$name: $end takes it out again");
		}

		my ($inserter, $holder) = stop_before_file($kind);
		$node->sql("SELECT tamper('t_k', 'drop tree'), art_index_load('t_k')");
		is($node->index_stat('t_k', 'entries'), 2, "$name: a tree that is loaded meanwhile lacks it");
		my $rival = $node->session->start('INSERT INTO t VALUES (2)');
		$rival->wait_until_blocked('Extension');
		$holder->quit;
		$inserter->finish;
		like(($rival->result)[1], qr/23505/, "$name: but has it before a rival can look");
		$_->quit for $rival, $inserter;
		$node->check_ok('t_k', "$name: and is sound");
	}
	$node->sql('DROP TABLE t');
}

$node->finish;
done_testing();
