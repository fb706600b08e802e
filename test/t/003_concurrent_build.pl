# CREATE INDEX CONCURRENTLY and REINDEX CONCURRENTLY beside writers, and cancelled.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Churn;
use Test::More;

my $node = new_cluster('main');

sub each_row_once
{
	my ($t, $index, $name) = @_;

	return $node->same_as_seqscan("SELECT ctid FROM $t WHERE k + 1 > 0",
		"$t: $name", index => $index);
}

create_churn_tables($node);
my $stop = start_churn($node);
$node->wait_until('SELECT last_value > 10 FROM churn_progress');

for my $m (index_methods())
{
	my $t = $m->{name};

	for my $round (1 .. 2)
	{
		$node->sql("CREATE UNIQUE INDEX CONCURRENTLY fresh ON $t " . using($m, '(k + 1)'));
		each_row_once($t, 'fresh', 'a concurrent build has each row once');
		$node->check_ok('fresh', "$t: and is sound");
		$node->sql("REINDEX TABLE CONCURRENTLY $t");
		each_row_once($t, 'fresh', 'so has a concurrent rebuild');
		$node->sql('DROP INDEX CONCURRENTLY fresh');
	}
}
churn_tables_ok($node, 'under load');
unlike(($stop->(1))[1], qr/ERROR|aborted/, 'the writers met no error');
$node->wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name <> ''
	AND pid <> pg_backend_pid()");

sub cancel
{
	my ($session, $name) = @_;

	like($session->cancel, qr/57014/, $name);
	return $session->quit;
}

for my $m (index_methods())
{
	my $t = $m->{name};

	# With an old snapshot about, a build stops once writers have begun to maintain it.
	my $reader = $node->session;
	$reader->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
	my $builder = $node->session->start("REINDEX INDEX CONCURRENTLY ${t}_k");
	$builder->wait_until_blocked_by($reader);
	cancel($builder, "$t: a rebuild is cancelled while it waits");
	$reader->quit;

	next if !$node->has_stop_points;

	($builder, my $holder) = $node->park('build_before_finish',
		"CREATE INDEX CONCURRENTLY ${t}_half ON $t " . using($m, '(k + 1)'));
	cancel($builder, "$t: a build is cancelled with its file half written");
	$holder->quit;
	$node->no_tree_left_ok("$t: its memory is given back", except => "${t}_half");
}

$node->restart;

for my $t (map { $_->{name} } index_methods())
{
	$node->sql("UPDATE $t SET k = -k WHERE k < 500; VACUUM ANALYZE $t");
	like(
		$node->messages("SELECT art_index_check('${t}_k_ccnew')"),
		qr/55000: index "${t}_k_ccnew" is not valid/,
		"$t: an invalid index is not checked");
	$node->sql("DROP INDEX ${t}_k_ccnew");

	next if !$node->has_stop_points;

	is($node->index_stat("${t}_half", 'state'), 'unloaded', "$t: half a file is not loaded");
	$node->sql("REINDEX INDEX ${t}_half");
	each_row_once($t, "${t}_half", 'REINDEX completes it');
}
churn_tables_ok($node, 'after the cancelled builds');

$node->finish;
done_testing();
