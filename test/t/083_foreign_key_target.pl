# An index that was built over a recent HOT update has indcheckxmin: the age of its row in
# pg_index says who may use it.  A statement that rewrites that row must not hide it.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', allows_streaming => 1, conf => 'max_standby_streaming_delay = 0');

$node->backup('base');
my $standby = ArtTest::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;

# An older snapshot sees the key 1000, for which the index has no entry.
sub build_over_update
{
	my ($table, $m) = @_;

	$node->sql("BEGIN; UPDATE $table SET k = -1 WHERE k = 1000;
		CREATE UNIQUE INDEX ${table}_k ON $table @{[ using($m, 'k') ]}; COMMIT");
	return is($node->sql("SELECT indcheckxmin FROM pg_index WHERE indrelid = '$table'::regclass"),
		't', "$table: its index has indcheckxmin");
}

# A snapshot from before the build, on one of the servers.
sub older_snapshot
{
	my ($server, $table) = @_;

	$node->sql("CREATE TABLE $table WITH (fillfactor = 50) AS SELECT generate_series(1, 1000) k");
	$node->wait_for_catchup($standby);
	my $reader = $server->session;
	$reader->sql('SET enable_seqscan = off; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT');
	return $reader;
}

for my $m (index_methods())
{
	my $table = $m->{name};
	my $reader = older_snapshot($standby, $table);
	my $writer = $node->session;

	build_over_update($table, $m);
	$writer->sql("BEGIN; CREATE TABLE ${table}_child (k int REFERENCES $table (k))");
	$node->same_as_seqscan("SELECT k FROM $table WHERE k = 5",
		"$table: a foreign key leaves it in the transaction's plans",
		session => $writer, in_transaction => 1);
	$writer->sql('COMMIT');
	$writer->quit;

	$node->wait_for_catchup($standby);
	like(join('', $reader->start("SELECT count(*) FROM $table WHERE k = 1000")->result),
		qr/^1$|conflict with recovery/, "$table: a standby's older snapshot gets no wrong answer");
	$reader->quit(1);

	$table .= '_held';
	$reader = older_snapshot($node, $table);
	build_over_update($table, $m);
	$node->sql("CREATE TABLE ${table}_child (k int REFERENCES $table (k))");
	is($reader->sql("SELECT count(*) FROM $table WHERE k = 1000"), 1, "$table: nor does the primary's");
	$reader->quit;
	$node->same_as_seqscan("SELECT k FROM $table WHERE k = 5", "$table: later ones use the index");
}

$standby->finish;
$node->finish;
done_testing();
