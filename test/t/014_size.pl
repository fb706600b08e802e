# Files and trees beside btree's: under churn with no VACUUM, with repeated and long
# values, and after many short connections.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => 'synchronous_commit = off');
my $session = $node->session;

# Each round kills every row of the last in another way, in a transaction of its own.
my %CHURN = (
	'updates of another column' => 'UPDATE t SET n = n + 1; COMMIT',
	'updates of the key' => 'UPDATE t SET k = md5(k), n = n + 1; COMMIT',
	'deletes' => 'WITH gone AS (DELETE FROM t RETURNING *) INSERT INTO t SELECT md5(k), n FROM gone; COMMIT',
	'rollbacks' => 'INSERT INTO t SELECT md5(k || i), n FROM t; ROLLBACK');

sub file_ratio
{
	my ($ours, $btree) = @_;

	return $session->sql("SELECT pg_relation_size('$ours')::float8 / pg_relation_size('$btree')");
}

for my $m (index_methods())
{
	my ($name, $using) = ($m->{name}, using($m, 'k'));

	for my $kind (sort keys %CHURN)
	{
		my ($file, $entries) = split /\|/, $session->sql(<<~"END");
			CREATE TABLE t AS SELECT md5(g::text) k, 0 n FROM generate_series(1, 1500) g;
			CREATE INDEX t_k ON t $using;
			CREATE INDEX ON t (n);
			CREATE TABLE built AS SELECT pg_relation_size('t_k') bytes;
			DO 'BEGIN FOR i IN 1..30 LOOP $CHURN{$kind}; END LOOP; END';
			SELECT file_bytes::float8 / bytes, entries / 1500.0 FROM art_index_stats, built;
			END

		# Two versions of each row are alive during a round, and there have been 31.
		cmp_ok($file, '<', 5, "$name, $kind: the file stays small");
		cmp_ok($entries, '<', 5, "$name, $kind: and so does the tree");
		$node->same_as_seqscan("SELECT k FROM t WHERE k = ANY (ARRAY(SELECT k FROM t))",
			"$name, $kind: no living row is lost", session => $session, index => 't_k');
		$session->sql("SELECT art_index_check('t_k'); DROP TABLE t, built");
	}

	# An old snapshot keeps what it sees.
	my $reader = $node->session;
	$session->sql("CREATE TABLE t AS SELECT md5(g::text) k, 0 n FROM generate_series(1, 1500) g;
		CREATE INDEX t_k ON t $using");
	$reader->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT WHERE false');
	$session->sql("DO 'BEGIN FOR i IN 1..5 LOOP $CHURN{'updates of the key'}; END LOOP; END'");
	$node->same_as_seqscan("SELECT k FROM t WHERE k = ANY (ARRAY(SELECT k FROM t))",
		"$name: an old snapshot's rows stay", session => $reader, in_transaction => 1, index => 't_k');
	$reader->quit;

	$session->sql(<<~"END");
		DROP TABLE t;
		CREATE TABLE t AS SELECT repeat('x', 80) || md5((hashint4(g) % 5)::text) k FROM generate_series(1, 20000) g;
		CREATE INDEX t_k ON t $using;
		CREATE INDEX t_btree ON t (k);
		END
	cmp_ok(file_ratio('t_k', 't_btree'), '<', 1.2, "$name: a build stores repeated keys once");
	$session->sql('TRUNCATE t; INSERT INTO t SELECT repeat(md5((hashint4(g) % 5)::text), 3) FROM generate_series(1, 20000) g');
	cmp_ok(file_ratio('t_k', 't_btree'), '<', 2, "$name: and so, page by page, do inserts");
	$session->sql('DELETE FROM t WHERE random() < 0.5; VACUUM t');
	$node->unload('t_k');
	$node->check_ok('t_k', "$name: such pages survive VACUUM, and load");

	# The few dead entries leave no room worth using, unless the rest come to share bytes.
	$session->sql("DROP TABLE t; CREATE TABLE t (n int, k text);
		CREATE UNIQUE INDEX t_k ON t $using; CREATE UNIQUE INDEX t_btree ON t (k)");
	$session->sql("INSERT INTO t SELECT g, repeat('x', 60) || g FROM generate_series(${_}0001, ${_}4000) g;
		DELETE FROM t WHERE n % 50 = 0; VACUUM (INDEX_CLEANUP on) t")
	  for 1 .. 6;
	cmp_ok(file_ratio('t_k', 't_btree'), '<', 0.45, "$name: VACUUM stores once what appended keys share");

	$session->sql(<<~"END");
		DROP TABLE t;
		CREATE TABLE t (k int, body text);
		CREATE INDEX t_k ON t USING $m->{am} (k) INCLUDE (body) $m->{options};
		INSERT INTO t SELECT g, repeat(g::text, 1 << g) FROM generate_series(1, 15) g;
		VACUUM t;
		END
	$node->same_as_seqscan('SELECT k, md5(body) FROM t WHERE k > 0',
		"$name: long INCLUDE values are compressed", session => $session, scans => ['only']);
	$session->sql("SELECT art_index_check('t_k'); DROP TABLE t");
}

# While an insert clears a page, VACUUM must not pass it.  It would free the rows' slots, and
# the entries of new rows in those slots would be removed as dead.
for my $m ($node->has_stop_points ? index_methods() : ())
{
	$session->sql("CREATE TABLE t (n int); CREATE INDEX t_k ON t @{[ using($m, wide_key('n')) ]};
		INSERT INTO t SELECT generate_series(1, 7); DELETE FROM t");
	my ($writer, $holder) = $node->park('bottomup_before_removal', 'INSERT INTO t VALUES (8)');

	$session->start('VACUUM (INDEX_CLEANUP on, TRUNCATE off) t')->wait_until_blocked('BufferContent');
	$holder->quit;
	$_->finish for $writer, $session;
	$writer->quit;
	is($session->sql("SELECT entries, art_index_check('t_k') FROM art_index_stats; DROP TABLE t"),
		'1|', "$m->{name}: VACUUM waits for bottom-up deletion");
}

# Connections that overlap each insert a little, while the page that they began on fills.
my @clients = map { $node->session } 1 .. 10;
$session->sql('CREATE TABLE t (k text); CREATE INDEX t_k ON t USING art (k)');
$_->sql("INSERT INTO t VALUES ('first')") for @clients;
$session->sql('INSERT INTO t SELECT md5(g::text) FROM generate_series(1, 250) g');
$_->sql('INSERT INTO t VALUES (md5(random()::text))') for @clients;
$_->quit(1) for @clients;
is($session->sql("SELECT pg_relation_size('t_k') / 8192"), 3, 'short connections share a page');

$session->quit;
$node->finish;
done_testing();
