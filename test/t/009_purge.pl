# Where many entries are dead, VACUUM takes them out of the tree in one walk, and out of the
# file afterwards.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main');

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;
$node->sql("CREATE FUNCTION tamper(regclass, text) RETURNS void
	AS 'art_index', 'art_index_tamper' LANGUAGE C STRICT");

my $ROWS = 30_000;
my $LIVING = $ROWS / 10;
my $VACUUM = 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) t';

# Some keys are too long to be kept inside a node.
sub add_rows
{
	my ($first, $last) = @_;

	return "INSERT INTO t SELECT g, repeat(md5(g::text), CASE g % 97 WHEN 0 THEN 20 ELSE 1 END)
		FROM generate_series($first, $last) g";
}

# Nine tenths of the rows are dead.
sub create_table
{
	my ($m) = @_;

	return $node->sql(qq{CREATE TABLE t (n int, k text COLLATE "C"); CREATE INDEX t_k ON t @{[ using($m, 'k') ]};
		@{[ add_rows(1, $ROWS) ]}; DELETE FROM t WHERE n % 10 <> 0});
}

# What happens between the two, and how many rows it leaves.
my %MEANWHILE = (
	'rows are added' => sub { $node->sql(add_rows(-500, -1)); return $LIVING + 500 },
	'the tree is loaded again' => sub {
		$node->sql("SELECT tamper('t_k', 'drop tree'), art_index_load('t_k')");
		return $LIVING;
	});

for my $m (index_methods())
{
	for my $event (sort keys %MEANWHILE)
	{
		my $name = "$m->{name}, $event";

		create_table($m);
		my ($vacuum, $holder) = $node->park('vacuum_after_purge', $VACUUM);

		is($node->index_stat('t_k', 'entries'), $LIVING, "$name: the walk leaves only living entries");
		my $rows = $MEANWHILE{$event}->();
		$holder->quit;
		$vacuum->finish;
		$vacuum->quit;

		is($node->index_stat('t_k', 'entries'), $rows, "$name: and so does the whole VACUUM");
		$node->check_ok('t_k', "$name: tree, file and table agree");
		$node->sql('DROP TABLE t');
	}
}

for my $m (index_methods())
{
	create_table($m);
	my ($vacuum, $holder) = $node->park('vacuum_after_purge', $VACUUM);

	like($vacuum->cancel, qr/57014/, "$m->{name}: VACUUM is cancelled after the walk");
	$_->quit for $holder, $vacuum;
	$node->check_ok('t_k', "$m->{name}: which leaves the index sound");
	$node->sql("$VACUUM; @{[ add_rows(-$ROWS, -1) ]}; SELECT tamper('t_k', 'drop tree'), art_index_load('t_k')");
	is($node->index_stat('t_k', 'entries'), $LIVING + $ROWS, "$m->{name}: the next one clears the file");
	$node->sql('DROP TABLE t');
}

# The scan copies its batch after the one removal that precedes the walk, so only the walk can
# tell it that the table's pages are all-visible without those rows.
for my $m (index_methods())
{
	create_table($m);
	my ($vacuum, $vacuum_holder) = $node->park('vacuum_before_store', $VACUUM);
	my ($scan, $scan_holder) =
	  $node->park('scan_after_batch', $node->force_scan('only') . "SELECT count(*) FROM t WHERE k > (SELECT '')");

	$vacuum_holder->quit;
	$vacuum->finish;
	$scan_holder->quit;
	is($scan->finish, $LIVING, "$m->{name}: an index-only scan returns no row that the walk has removed");
	$_->quit for $vacuum, $scan;
	$node->sql('DROP TABLE t');
}

# Each process of a parallel VACUUM makes its own walk.  Before PostgreSQL 17, these TIDs also
# take more than one pass.
{
	my @methods = index_methods();

	$node->sql('CREATE TABLE t AS SELECT hashint8(g) k FROM generate_series(1, 300000) g;'
		  . join('', map { "CREATE INDEX $_->{name} ON t @{[ using($_, 'k') ]};" } @methods)
		  . 'DELETE FROM t WHERE k % 10 <> 0');
	my ($vacuum, $holder) = $node->park('vacuum_after_purge',
		"SET maintenance_work_mem = '1MB'; VACUUM (INDEX_CLEANUP on, PARALLEL 2, VERBOSE) t");

	$node->wait_until("SELECT count(*) = 3 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted");
	$holder->quit;
	like(($vacuum->result)[1], $node->pg_version < 17 ? qr/index scans: 2/ : qr/index scans: \d/, 'a parallel VACUUM ends');
	$vacuum->quit;

	my $living = $node->sql('SELECT count(*) FROM t');
	for my $index (map { $_->{name} } @methods)
	{
		is($node->index_stat($index, 'entries'), $living, "$index: it leaves only living entries");
		$node->check_ok($index, "$index: and a sound index");
	}
}

$node->finish;
done_testing();
