# A backend that is short of private memory or of disk.  The kernel's limits on one
# process stand in for both: PostgreSQL treats the one on file size as a full disk.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $MB = 2**20;

# WAL segments stay below the limit on file size.
my $node = new_cluster('main', extra => ['--wal-segsize=1'], conf => 'log_temp_files = 0');

sub set_soft_limit
{
	my ($session, $resource, $bytes) = @_;

	return system_or_bail('prlimit', '--pid=' . $session->pid, "--$resource=$bytes:");
}

sub private_bytes
{
	my ($session) = @_;
	my ($kilobytes) = slurp_file('/proc/' . $session->pid . '/status') =~ /VmData:\s*(\d+)/;

	return $kilobytes * 1024;
}

# Sorted in memory, these entries would take over 10 MB.
$node->sql('CREATE TABLE big AS
	SELECT g * 2654435761 % 4294967296 k FROM generate_series(1::int8, 250000) g');

for my $m (index_methods())
{
	my $name = $m->{name};
	my $session = $node->session;
	my $build = 'CREATE UNIQUE INDEX big_k ON big ' . using($m, 'k');

	$session->sql("SET maintenance_work_mem = '1MB'; CREATE TEMP TABLE warm (k int8);
		CREATE INDEX ON warm " . using($m, 'k'));
	set_soft_limit($session, 'data', private_bytes($session) + 2 * $MB);
	$node->new_log;
	is($session->messages($build), '', "$name: a build stays within maintenance_work_mem");
	cmp_ok(scalar(() = $node->new_log =~ /temporary file/g), '>', 8, "$name: by merging many runs");
	is($session->messages("SELECT art_index_check('big_k')"), '', "$name: so does the check");

	like(
		$session->messages("SET maintenance_work_mem = '64MB'; REINDEX INDEX big_k"),
		qr/53200: out of memory\n/,
		"$name: with a larger setting it would not have");
	like(
		$session->messages(
			"SET maintenance_work_mem = '1MB'; BEGIN; DROP INDEX big_k;
			 INSERT INTO big SELECT k FROM big LIMIT 1; $build; ROLLBACK"),
		qr/23505: could not create unique index/,
		"$name: a duplicate is found across runs");
	$session->sql('DROP INDEX big_k; DROP TABLE warm');
	$session->quit;
}

for my $m (index_methods())
{
	my ($t, $key) = ($m->{name}, wide_key('n'));
	my $session = $node->session;

	$session->sql("CREATE TABLE $t AS SELECT generate_series(1, 1500) n;
		CREATE UNIQUE INDEX ${t}_k ON $t " . using($m, $key));

	# The file can grow by a few pages, and then by half of one.
	set_soft_limit($session, 'fsize', $node->index_stat("${t}_k", 'file_bytes') + 5.5 * 8192);
	my $messages = $session->messages(join '', map { "INSERT INTO $t VALUES ($_);" } 1501 .. 1600);
	my $failed = () = $messages =~ /ERROR:  \w+: could not extend file/g;
	ok($failed > 0 && $failed < 100, "$t: inserts fail once the disk is full") or diag $messages;
	is($node->index_stat("${t}_k", 'entries'), 1600 - $failed, "$t: and leave nothing in the tree");

	like(
		$session->messages("CREATE INDEX ON $t " . using($m, "$key, ($key)")),
		qr/could not extend file/,
		"$t: so does a build");
	$node->no_tree_left_ok("$t: which gives its memory back");

	set_soft_limit($session, 'fsize', 'unlimited');
	$session->sql("INSERT INTO $t SELECT generate_series(1601, 1700)");
	$session->quit;
	$node->crash;
	is($node->sql("SELECT count(*), art_index_check('${t}_k') FROM $t"),
		1700 - $failed . '|', "$t: no committed row is lost");
	$node->same_as_seqscan("SELECT n FROM $t WHERE $key > '1'", "$t: answers are right");
	$node->sql("DROP TABLE $t");
}

$node->finish;
done_testing();
