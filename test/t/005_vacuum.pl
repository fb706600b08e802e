# VACUUM gives memory back and lets the file be reused, and duplicates cost no extra.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main');
my $session = $node->session;

# Distinct for each row, and in no order.
my $SCATTERED = '(g * 2654435761 % 4294967296)';

# The processor time that statements take, which a busy machine does not lengthen.
sub cpu_seconds
{
	my ($sql) = @_;
	my $messages = $session->messages(
		"SET log_statement_stats = on; SET client_min_messages = log; $sql;
		 RESET log_statement_stats; RESET client_min_messages");
	my $seconds = 0;

	die $messages if $messages =~ /ERROR/;
	$seconds += $1 + $2 while $messages =~ /([\d.]+) s user, ([\d.]+) s system, /g;
	return $seconds;
}

for my $m (index_methods())
{
	my $t = $m->{name};
	my $fill = "INSERT INTO $t SELECT $SCATTERED, g FROM generate_series(1::int8, 50000) g";

	$session->sql("CREATE TABLE $t (k int8, n int);
		CREATE INDEX ${t}_k ON $t @{[ using($m, 'k') ]}; $fill");
	my ($memory, $file) = split /\|/, $node->index_stat("${t}_k", 'memory_bytes, file_bytes');

	$session->sql("DELETE FROM $t WHERE n % 10 <> 0; VACUUM $t");
	is($node->index_stat("${t}_k", 'entries'), 5000, "$t: VACUUM removes the dead entries");
	cmp_ok($node->used_bytes, '<', $memory / 3, "$t: memory falls by two thirds");
	$node->same_as_seqscan("SELECT k FROM $t WHERE k > 1000000 ORDER BY k",
		"$t: the survivors are found");

	$session->sql("$fill WHERE g % 10 <> 0");
	cmp_ok($node->index_stat("${t}_k", 'file_bytes'),
		'<', $file * 1.05, "$t: new entries take the place of the old in the file");
	$node->check_ok("${t}_k", "$t: the refilled index is sound");

	$session->sql("DELETE FROM $t; VACUUM $t");
	cmp_ok($node->used_bytes, '<', $memory / 20, "$t: an emptied index keeps almost nothing");

	# Work that grew with the square of the duplicates would take hundreds of times longer.
	my $rows = $ENV{ART_TEST_LONG} ? 1_000_000 : 50_000;
	my %seconds = map {
		$_ => cpu_seconds(
			"INSERT INTO $t SELECT $_ FROM generate_series(1::int8, $rows) g;
			 DELETE FROM $t; VACUUM $t")
	} $SCATTERED, 'g % 3', 'NULL';
	cmp_ok($seconds{$_}, '<', 10 * $seconds{$SCATTERED}, "$t: keys of $_ cost like distinct ones")
	  for 'g % 3', 'NULL';

	$session->sql("DROP TABLE $t");
}

$session->quit;
# VACUUM makes no file longer, so that it works on a full disk: not even a free space
# map that a crash has lost.
for my $m (index_methods())
{
	my $path = $node->data_dir . '/' . $node->sql("CREATE TABLE full_disk AS SELECT generate_series(1, 120000) k;
		CREATE INDEX full_k ON full_disk @{[ using($m, 'k') ]}; SELECT pg_relation_filepath('full_k')");

	$node->stop;
	unlink "${path}_fsm" or die "no free space map: $!";
	$node->start;
	$node->sql('DELETE FROM full_disk WHERE k % 2 = 0; VACUUM full_disk');
	ok(!-e "${path}_fsm", "$m->{name}: VACUUM creates no map");

	# These would fill five pages.  Room is sought at random, and a miss adds two.
	my $size = -s $path;
	$node->sql('INSERT INTO full_disk SELECT generate_series(1, 3000)');
	cmp_ok(-s $path, '<=', $size + 2 * 8192, "$m->{name}: inserts find the room without one");
	$node->sql('DROP TABLE full_disk');
}

$node->finish;
done_testing();
