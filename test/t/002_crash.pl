# SIGKILL, again and again, under inserts, key updates, deletes, VACUUM, work on primary,
# deferred and foreign keys, and a prepared transaction.  Replay compares each page that it
# makes with the one that was logged.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Churn;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

my $ROUNDS = $ENV{ART_TEST_LONG} ? 20 : 3;
my @tables = map { $_->{name} } index_methods();

# So few buffers that pages reach the disk between checkpoints.
my $node = new_cluster(
	'main',
	extra => ['--data-checksums'],
	conf => "wal_consistency_checking = generic\nshared_buffers = 1MB");

create_churn_tables($node);
create_pairs($node);

for my $round (1 .. $ROUNDS)
{
	my ($pending, $acknowledged) = (-$round, -100 - $round);
	my $goal = $node->sql("SELECT nextval('churn_progress') + 200");
	my $stop = start_churn($node, pair_scripts(15, @tables),
		map { ("check_$_\@1" => "SELECT art_index_check('${_}_k')") } @tables);

	$node->sql('BEGIN;'
		  . join('', map { "INSERT INTO $_ VALUES ($pending, 'pending');" } @tables)
		  . "PREPARE TRANSACTION 'pending'");
	$node->sql('CHECKPOINT') if $round % 2 == 0;
	$node->wait_until("SELECT last_value > $goal FROM churn_progress");
	$node->sql(join '', map { "INSERT INTO $_ VALUES ($acknowledged, 'safe');" } @tables);

	$node->crash(
		$node->sql("SELECT min(pid) FROM pg_stat_activity WHERE application_name <> ''"));
	unlike(($stop->(1))[1], qr/ERROR/, "round $round: no error before the crash");
	churn_tables_ok($node, "after crash $round");
	keys_hold($node, "after crash $round");

	my @rivals = map { $node->session->start("INSERT INTO $_ VALUES ($pending)") } @tables;
	$_->wait_until_blocked('transactionid') for @rivals;
	$node->sql(($round % 2 ? 'COMMIT' : 'ROLLBACK') . " PREPARED 'pending'");

	for my $t (@tables)
	{
		my $rival = shift @rivals;

		like(
			($rival->result)[1],
			$round % 2 ? qr/23505/ : qr/\A\z/,
			"$t: the prepared transaction decides a rival insert");
		like($rival->messages("INSERT INTO $t VALUES ($acknowledged)"),
			qr/23505/, "$t: the last row committed still holds its key");
		$rival->quit;
	}
}

my $start = $node->lsn('insert');
$node->sql("DELETE FROM $_ WHERE k < 100; VACUUM $_; INSERT INTO $_ VALUES (0); REINDEX TABLE $_")
  for @tables;
my $end = $node->lsn('flush');

# Unless segments are named, pg_waldump takes their size from any, even one that is still blank.
my ($dump, $errors) = run_command(
	[
		'pg_waldump', '--rmgr=Generic', '--path=' . $node->data_dir . '/pg_wal',
		"--start=$start", "--end=$end",
		split /\|/, $node->sql("SELECT pg_walfile_name('$start'), pg_walfile_name('$end'::pg_lsn - 1)")
	]);
is($errors, '', 'pg_waldump reads the records');
like($dump, qr/Generic offset 0, length \d+, blkref #0: \S+ \S+ blk [1-9]/, 'it prints a removal');
like($dump, qr/Generic offset 0, length 4, blkref #0: \S+ \S+ blk 0/, 'it prints a metapage');

# Recovery must not depend on the library.
$node->sql("UPDATE $_ SET k = k + 100000 WHERE k > 3000") for @tables;
$node->stop('immediate');
$node->adjust_conf('postgresql.conf', shared_preload_libraries => "''");
$node->start;
$node->adjust_conf('postgresql.conf', shared_preload_libraries => 'art_index');
$node->restart;
churn_tables_ok($node, 'after recovery without the library');
keys_hold($node, 'after recovery without the library');

$node->finish;
command_ok([ 'pg_checksums', '--check', $node->data_dir ], 'every page has its checksum');
done_testing();
