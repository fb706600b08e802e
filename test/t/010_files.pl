# A tree belongs to a file.  Whatever replaces or removes the file, answers stay right,
# also in a session that knew the old one, and the old tree is freed at once.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $ADD = 'INSERT INTO t SELECT (SELECT max(k) FROM t WHERE k + 0 > 0) + generate_series(1, 500)';
my $REFILL = 'TRUNCATE t; INSERT INTO t SELECT generate_series(300, 2000, 3)';

# In each, CREATE_INDEX stands for the statement that makes the index anew.
my @CHANGES = (
	'REINDEX INDEX t_k',
	'VACUUM FULL t',
	'CLUSTER t USING t_k',
	$REFILL,
	'ALTER TABLE t ALTER k TYPE int8 USING k + 7',
	'ALTER TABLE t ALTER k TYPE int8',
	'ALTER INDEX t_k SET TABLESPACE other',
	"BEGIN; ALTER INDEX t_k SET TABLESPACE pg_default; $REFILL; $REFILL; COMMIT",
	"BEGIN; $REFILL; $ADD; $REFILL; COMMIT",
	"BEGIN; DROP INDEX t_k; CREATE_INDEX; $REFILL; COMMIT",
	"BEGIN; DROP INDEX t_k; $ADD; ROLLBACK",
	"BEGIN; $REFILL; ROLLBACK",
	"BEGIN; REINDEX INDEX t_k; $ADD; ROLLBACK",
	"BEGIN; ALTER INDEX t_k SET TABLESPACE other; $ADD; ROLLBACK",
	"BEGIN; SAVEPOINT a; DROP INDEX t_k; CREATE_INDEX; ROLLBACK TO a; $ADD; COMMIT",
	"BEGIN; SAVEPOINT a; $REFILL; RELEASE a; SAVEPOINT b; $REFILL; $ADD; ROLLBACK TO b; COMMIT");

my @SHARED_CHANGES = (
	'REINDEX INDEX CONCURRENTLY t_k',
	'DROP INDEX CONCURRENTLY t_k; CREATE_INDEX',
	'ALTER TABLE t SET UNLOGGED',
	'ALTER TABLE t SET LOGGED',
	map { (
		"BEGIN; DROP INDEX t_k; CREATE_INDEX; $ADD; PREPARE TRANSACTION 'p'; $_ PREPARED 'p'",
		"BEGIN; $REFILL; PREPARE TRANSACTION 'p'; $_ PREPARED 'p'")
	} qw(COMMIT ROLLBACK));

my $ORPHANED_BYTES = 'SELECT used_bytes - (SELECT coalesce(sum(memory_bytes), 0)
	FROM art_index_stats) FROM art_index_memory()';

my $node = new_cluster('main', conf => 'allow_in_place_tablespaces = on');
my ($changer, $user) = ($node->session, $node->session);

$changer->sql("CREATE TABLESPACE other LOCATION ''");

sub try_changes
{
	my ($m, $kind, $session, @changes) = @_;
	my $create_index = 'CREATE UNIQUE INDEX t_k ON t ' . using($m, 'k');

	$changer->sql("CREATE $kind TABLE t AS SELECT generate_series(1, 2000) k; $create_index");
	for my $change (@changes)
	{
		my $name = "$m->{name}, $kind table: " . ($change =~ s/ SELECT [^;]*//gr);

		$changer->sql($change =~ s/CREATE_INDEX/$create_index/r);
		is($changer->sql($ORPHANED_BYTES), 0, "$name: no tree is left over");
		$session->sql("$ADD; SELECT art_index_check('t_k')");
		$node->same_as_seqscan('SELECT k FROM t WHERE k > 400 ORDER BY k',
			"$name: answers", session => $session);
	}
	$changer->sql('DROP TABLE t');
	return is($node->used_bytes, 0, "$m->{name}, $kind table: DROP frees everything");
}

for my $m (index_methods())
{
	my ($name, $using) = ($m->{name}, using($m, 'k'));

	try_changes($m, '', $user, @CHANGES, @SHARED_CHANGES);
	try_changes($m, 'TEMPORARY', $changer, @CHANGES);

	$changer->sql('CREATE TABLE t AS SELECT generate_series(1, 500) k');
	$changer->sql("BEGIN; CREATE INDEX ON t $using; ROLLBACK;" x 100);
	is($node->used_bytes, 0, "$name: builds that are rolled back leak nothing");

	$changer->sql("CREATE MATERIALIZED VIEW v AS TABLE t; CREATE INDEX ON v $using;
		$ADD; REFRESH MATERIALIZED VIEW v");
	$node->same_as_seqscan('SELECT k FROM v WHERE k > 400', "$name: a refreshed view");
	$changer->sql('DROP TABLE t CASCADE');

	# The file of such a table is emptied and rebuilt in place.
	my $brief = $node->session;
	$brief->sql("CREATE TEMP TABLE t (k int) ON COMMIT DELETE ROWS; CREATE UNIQUE INDEX ON t $using");
	for my $step (1 .. 3)
	{
		$brief->sql("BEGIN; INSERT INTO t SELECT generate_series(1, 3000, $step)");
		$node->same_as_seqscan(
			'SELECT k FROM t WHERE k > 400',
			"$name: ON COMMIT DELETE ROWS, transaction $step",
			session => $brief,
			in_transaction => 1);
		$brief->sql('COMMIT');
	}
	$brief->sql('DISCARD TEMP');
	is($node->used_bytes, 0, "$name: DISCARD frees a temporary tree");

	$brief->sql("BEGIN; CREATE TEMP TABLE t (k int) ON COMMIT DROP; CREATE INDEX ON t $using; COMMIT;
		BEGIN; CREATE TEMP TABLE t (k int); CREATE INDEX ON t $using; ROLLBACK");
	is($node->used_bytes, 0, "$name: so do ON COMMIT DROP and ROLLBACK");

	$brief->sql("CREATE TEMP TABLE t (k int); CREATE INDEX ON t $using");
	$brief->quit;
	is($node->used_bytes, 0, "$name: so does the end of the session");

	# The limit is far away, but the system should have the memory back too.
	my $before = $node->resident_bytes;
	$changer->sql("CREATE TABLE t AS SELECT generate_series(1, 20000) k;
		CREATE INDEX ON t " . using($m, wide_key('k')));
	cmp_ok($node->resident_bytes - $before, '>', 15e6, "$name: a large tree is resident");
	$changer->sql('DROP TABLE t');
	cmp_ok($node->resident_bytes - $before, '<', 2.2e6, "$name: DROP returns it to the system");
}

$_->quit for $changer, $user;
$node->finish;
done_testing();
