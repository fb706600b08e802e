# Bottom-up deletion beside btree's, in a large table that is never vacuumed: how many dead
# versions of hot rows a scan meets, and what one insert pays for their removal.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Replication;
use List::Util qw(first max);
use Test::More;

my $ROWS = 60_000;

my $primary = new_primary('primary', "wal_consistency_checking = ''\nshared_buffers = 128MB");
my $standby = new_standby('standby', $primary);
my $session = $primary->session;
my %readers = (primary => $primary->session, standby => $standby->session);

# One table has every method's indexes, so that all see the same versions.  Each index has a
# column of its own, equal to id.  The index on n keeps updates from being HOT.
my $BTREE = { name => 'btree', am => 'btree', options => '' };
my @methods = ($BTREE, index_methods());
my @columns = map { ("$_->{name}_unique", "$_->{name}_plain") } @methods;
my $new_row = join ', ', 'g id', '0 n', map { "g $_" } @columns;

$session->sql("CREATE TABLE t WITH (fillfactor = 90) AS SELECT $new_row FROM generate_series(1, $ROWS) g;
	CREATE INDEX ON t (id); CREATE INDEX ON t (n); CREATE SEQUENCE next_id START @{[ $ROWS + 1 ]}");
$session->sql("CREATE UNIQUE INDEX $_->{name}_unique ON t @{[ using($_, qq($_->{name}_unique)) ]};
	CREATE INDEX $_->{name}_plain ON t @{[ using($_, qq($_->{name}_plain)) ]}")
  for @methods;
$session->sql('VACUUM ANALYZE t; SET synchronous_commit = off');
$_->sql($primary->force_scan('bitmap')) for values %readers;

sub repeat
{
	my ($times, $statements) = @_;

	return $session->sql("DO 'BEGIN FOR i IN 1..$times LOOP $statements; COMMIT; END LOOP; END'");
}

sub pgbench
{
	my ($options, $script) = @_;
	my ($ok, $output) = $primary->start_pgbench($options, script => $script)->();

	return $ok || die $output;
}

# A bitmap scan removes no entries, and a standby has only the removals that were logged.
sub entries_met
{
	my ($reader, $column, $condition) = @_;
	my $plan = $reader->sql("EXPLAIN (ANALYZE, COSTS off, TIMING off) SELECT FROM t WHERE $column $condition");

	return $plan =~ /Bitmap Index Scan on $column \(actual rows=(\d+)/ ? $1 : die $plan;
}

# Both counts rise and fall as pages are cleared, so they are added up over several rounds.
sub like_btree
{
	my ($name, $condition, $round, $least) = @_;
	my %met;

	for (1 .. 4)
	{
		$round->();
		catch_up($primary, $standby);
		for my $node (keys %readers)
		{
			$met{$node}{$_} += entries_met($readers{$node}, $_, $condition) for @columns;
		}
	}
	note "$name: ", join ' ', map { "$_=$met{primary}{$_}/$met{standby}{$_}" } @columns;
	for my $column (grep { !/^btree/ } @columns)
	{
		# Just after btree has cleared a page, its count is too near zero to compare with.
		my $btree = max($met{standby}{ $column =~ s/.*_/btree_/r }, 4 * ($least // 64));

		cmp_ok($met{$_}{$column}, '<=', 3 * $btree, "$name: $column on the $_") for sort keys %readers;
	}
	return;
}

sub ids
{
	my ($first, $step, $count) = @_;

	return "= ANY (ARRAY(SELECT $first + $step * generate_series(0, $count - 1)))";
}

my $UPDATE = 'UPDATE t SET n = n + 1 WHERE id';
my $INSERT = "INSERT INTO t SELECT $new_row FROM nextval(''next_id'') g";

like_btree('one row', '= 500', sub { repeat(700, "$UPDATE = 500") });
like_btree('a thousand rows', ids(1, 59, 1000), sub { repeat(3000, "$UPDATE = 1 + i % 1000 * 59") });
like_btree('batches', '<= 2000', sub { repeat(3, "$UPDATE <= 2000") });

# Clients that wait for the row keep its versions by their snapshots, for as long as they are not run.
like_btree('concurrent updaters', '= 10500',
	sub { pgbench('--client 8 --transactions 100', "$UPDATE = 10500") }, 128);
like_btree('a connection for each update', '= 20500',
	sub { pgbench('--connect --transactions 100', "$UPDATE = 20500") });
like_btree('a queue', "> $ROWS",
	sub { repeat(1000, "$INSERT; DELETE FROM t WHERE id = currval(''next_id'') - 20 AND id > $ROWS") });
like_btree('one row among inserts', '= 30500',
	sub { repeat(300, "$UPDATE = 30500; $INSERT; $INSERT; $INSERT; $INSERT") });
like_btree('one row among other updates', '= 40500',
	sub { repeat(300, "$UPDATE = 40500; $UPDATE = ANY (ARRAY(SELECT (random() * $ROWS)::int FROM generate_series(1, 10)))") });

# Inserts now go to the room that VACUUM has made all over the file, which does not grow.
$session->sql('DELETE FROM t WHERE id % 4 = 1; VACUUM t');
like_btree('one row after VACUUM', '= 50500', sub { repeat(700, "$UPDATE = 50500") });

catch_up($primary, $standby);
is($_->messages(join ';', map { "SELECT art_index_check('$_')" } grep { !/^btree/ } @columns),
	'', 'no living row has lost its entry on the ' . $_->name)
  for $primary, $standby;

$_->quit for values %readers;
$standby->finish;

# What each of some single-row inserts costs.
$session->sql(<<~'END');
	DROP TABLE t;
	CREATE FUNCTION inserts(count int) RETURNS TABLE (pages int, wal int) LANGUAGE plpgsql AS $$
	DECLARE plan json;
	BEGIN
		FOR i IN 1..count LOOP
			EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, WAL, FORMAT json)
				INSERT INTO t VALUES (hashint8extended(nextval(''next_id''), 0))' INTO plan;
			pages := (plan #>> '{0,Plan,Shared Hit Blocks}')::int + (plan #>> '{0,Plan,Shared Read Blocks}')::int;
			wal := plan #>> '{0,Plan,WAL Bytes}';
			RETURN NEXT;
		END LOOP;
	END $$
	END

# The keys are random, so each page of a build points to hundreds of the table's.
sub create_scattered
{
	my ($m, $rows, $fillfactor) = @_;

	return $session->sql("CREATE TABLE t (k int8) WITH (fillfactor = $fillfactor);
		INSERT INTO t SELECT hashint8extended(-g, 0) FROM generate_series(1, $rows) g;
		CREATE UNIQUE INDEX t_k ON t @{[ using($m, 'k') ]}");
}

for my $m (index_methods())
{
	my $size = "SELECT pg_relation_size('t_k') / 8192";

	create_scattered($m, 20_000, 10);
	$session->sql("VACUUM t; DELETE FROM t WHERE ctid < '(450,0)'; CHECKPOINT");
	my $built = $session->sql($size);
	my ($pages, $wal) = split /\|/, $session->sql('SELECT max(pages), max(wal) FROM inserts(3000)');

	cmp_ok($pages, '<=', 40, "$m->{name}: after a large DELETE, no insert reads many pages");
	cmp_ok($wal, '<=', 24 * 8192, "$m->{name}: or logs many");
	cmp_ok($session->sql($size), '<=', $built + 2, "$m->{name}: yet they take the dead entries' room");
	$session->sql("SELECT art_index_check('t_k'); DROP TABLE t");
}

# When a table's move is rolled back, PostgreSQL leaves in its indexes the entries that were added
# meanwhile, which point beyond the table's end.  Under btree, other keys can still be inserted.
$session->sql("SET allow_in_place_tablespaces = on; CREATE TABLESPACE other LOCATION ''");
create_scattered((index_methods())[0], 0, 100);
$session->sql('BEGIN; ALTER TABLE t SET TABLESPACE other; INSERT INTO t SELECT -generate_series(1, 20000); ROLLBACK');
is($session->messages('SELECT FROM inserts(3000)'), '', 'inserts pass over entries that point beyond the table');
$session->sql('DROP TABLE t');

# Between two steps of a search, VACUUM frees the slots of the rows that it has found dead, and
# new rows take them.  The file has one page, so their entries are on the page being searched.
for my $m ($primary->has_stop_points ? index_methods() : ())
{
	my $add = "INSERT INTO t SELECT nextval('next_id') FROM generate_series";

	create_scattered($m, 0, 10);
	$session->sql("ALTER TABLE t ADD pad char(200) DEFAULT ''; $add(1, 300); REINDEX TABLE t; DELETE FROM t");
	defined(first { $session->sql('SELECT pages FROM inserts(1)') >= 18 } 1 .. 100) or die 'no insert began a search';
	my ($writer, $holder) = $primary->park('bottomup_before_visit', "$add(1, 30)");

	$primary->sql("VACUUM (INDEX_CLEANUP on, TRUNCATE off) t; $add(1, 150)");
	$holder->quit;
	$writer->finish;
	$writer->quit;
	$primary->check_ok('t_k', "$m->{name}: VACUUM ends a search that was broken off");
	$session->sql('DROP TABLE t');
}

# A worker that exits from its signal handler may have saved half a search.  The TIDs that an
# earlier search left there are by now those of living rows.
if ($primary->has_stop_points)
{
	my $add = "INSERT INTO t SELECT nextval('next_id') FROM generate_series";
	my $point = 'watchlist_while_saving';

	$primary->sql("CREATE FUNCTION run_in_worker(text) RETURNS bool
		AS 'art_index', 'art_index_run_in_worker' LANGUAGE C STRICT");
	create_scattered((index_methods())[0], 0, 10);
	$session->sql("ALTER TABLE t ADD pad char(200) DEFAULT ''; $add(1, 300); REINDEX TABLE t; DELETE FROM t");
	defined(first { $session->sql('SELECT pages FROM inserts(1)') >= 18 } 1 .. 100) or die 'no insert began a search';
	$session->sql("VACUUM (INDEX_CLEANUP on, TRUNCATE off) t; $add(1, 300); DELETE FROM t WHERE k % 3 > 0");

	my $holder = $primary->hold_stop_point($point);
	$primary->sql('SELECT run_in_worker(' . ArtTest::Cluster::literal("SET art_index.stop_at = $point; SELECT inserts(9000)") . ')');
	my $pid = $primary->wait_until_parked($holder);
	kill 'TERM', $pid;
	$primary->wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = $pid");
	$holder->quit;

	$session->sql('SELECT FROM inserts(600)');
	$primary->check_ok('t_k', 'a search that was half saved is not taken up');
}

$session->quit;
$primary->finish;
done_testing();
