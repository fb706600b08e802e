# art_index_savings(), and the manual's recipes for the gain before and after a switch.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', conf => "shared_preload_libraries = ''");
my @examples = slurp_file('docs/switching.md') =~ /^```sql\n(.*?)^```/msg;

# A session reports its counts before it answers this.
my $flush = 'SELECT pg_stat_force_next_flush() FROM pg_am LIMIT 1';

sub table
{
	my ($name, $key, $rows) = @_;

	return "CREATE TABLE $name AS SELECT $key AS k, g AS v FROM generate_series(1, $rows) g;
			CREATE INDEX ${name}_k ON $name (k);";
}

# Only these statements are on record afterwards.
sub work
{
	my ($statements) = @_;

	return $node->sql("SET enable_seqscan = off; SELECT pg_stat_reset(); $statements; $flush");
}

sub lookups
{
	my ($table, $count, $key) = @_;

	$key //= 'g';
	return "SELECT count(*) FROM generate_series(1, $count) g,
			LATERAL (SELECT FROM $table WHERE k = $key OFFSET 0) found;";
}

# One column of the result, by index.
sub savings
{
	my ($column, $before) = @_;

	return split /[|\n]/, $node->sql("@{[ $before // '' ]}; SELECT indexrelid, $column FROM art_index_savings()");
}

$node->sql(
	table('large', 'g', 200_000) . table('small', 'g', 2000) . table('scattered', 'g * 7919 % 200000', 200_000)
	  . table('bytes', 'g::text COLLATE "C"', 2000) . table('collated', 'g::text', 2000)
	  . table('documents', 'to_jsonb(g)', 2000) . table('long', qq{repeat('x', g / 10 * 9000) COLLATE "C"}, 10) . <<~"END");
	CREATE TABLE written (k int, v int, note int) WITH (fillfactor = 40);
	CREATE INDEX written_k ON written (k);
	CREATE INDEX written_none ON written (v) WHERE v < 0;
	CREATE INDEX small_hash ON small USING hash (v);
	CREATE INDEX small_idle ON small (v);
	CREATE ROLE tenant;
	CREATE TABLE parts (k int) PARTITION BY RANGE (k);
	CREATE TABLE part0 PARTITION OF parts FOR VALUES FROM (1) TO (1001);
	CREATE TABLE part1 PARTITION OF parts DEFAULT;
	INSERT INTO parts SELECT generate_series(1, 2000);
	CREATE INDEX parts_k ON parts (k);
	ALTER TABLE parts OWNER TO tenant;
	VACUUM ANALYZE;
	$flush;
	END

work('');
is_deeply(
	{ savings('saved_ms') },
	{
		map { $_ => 0 }
		  qw(large_k small_k small_idle scattered_k bytes_k collated_k documents_k long_k written_k written_none parts_k)
	},
	'without preloading, a row for each btree or family of them, and no saving without work');

work(lookups('large', 2000) . lookups('small', 2000) . lookups('parts', 2000)
	  . lookups('bytes', 2000, 'g::text') . lookups('collated', 2000, 'g::text')
	  . lookups('documents', 2000, 'to_jsonb(g)') . lookups('long', 2000, 'g::text'));
my %saved = savings('saved_ms');
cmp_ok($saved{small_k}, '>', 0, 'lookups gain');
cmp_ok($saved{large_k}, '>', 2 * $saved{small_k}, 'more in a large index');
cmp_ok($saved{collated_k}, '>', 2 * $saved{bytes_k}, 'and more under a collation');
cmp_ok(abs($saved{parts_k} / $saved{small_k} - 1), '<', 0.1, 'partitions are added up');
is("@saved{qw(documents_k long_k small_idle)}", '0 0 0', 'an index that would stay a btree gains nothing, nor does an idle one');
is_deeply({ savings('search_ms + fetch_ms + read_ms - saved_ms BETWEEN -1e-9 AND 1e-9') },
	{ map { $_ => 't' } keys %saved }, 'the parts make the whole');
is_deeply({ savings('saved_ms', 'SET ROLE tenant') }, { parts_k => $saved{parts_k} }, 'a user sees only their own');
is_deeply({ savings('saved_ms', 'SET ROLE pg_monitor') }, \%saved, 'and a monitor all');

$node->sql(lookups('small', 4000) . $flush);
cmp_ok(abs({ savings('saved_ms') }->{small_k} / $saved{small_k} - 3), '<', 0.1, 'three times the work saves three times as much');

work('SELECT count(k) FROM large WHERE k > 0; SELECT count(*) FROM art_index_advice()');
cmp_ok({ savings('saved_ms') }->{large_k}, '<', $saved{large_k} / 100, 'a long scan gains next to nothing');

my $ranges = join '', map { "SELECT sum(v) FROM $_ WHERE k < 5000;" } qw(large scattered);
work("SET enable_bitmapscan = off; $ranges");
my %fetch = savings('fetch_ms');
cmp_ok($fetch{scattered_k}, '>', 100 * $fetch{large_k}, 'scattered rows gain from prefetching');

work("SET enable_indexscan = off; $ranges");
is({ savings("fetch_ms = 0 AND abs(replan_ms / $fetch{scattered_k} - 1) < 0.01") }->{scattered_k},
	't', 'those of a bitmap scan only if the plan changes');
work('RESET enable_seqscan; SELECT sum(v) FROM large');
is({ savings('saved_ms = 0 AND replan_ms > 0') }->{large_k}, 't', 'and so do those of a sequential scan');

work('INSERT INTO written SELECT g * 7919 % 5000, g FROM generate_series(1, 5000) g');
%saved = savings('saved_ms');
cmp_ok($saved{written_k}, '>', 0, 'inserts gain');
is($saved{written_none}, 0, 'but not in an index whose predicate leaves them out');
work('RESET enable_seqscan; UPDATE written SET note = 1');
is({ savings('saved_ms') }->{written_k}, 0, 'HOT updates do not');
work('RESET enable_seqscan; UPDATE written SET k = k + 1');
cmp_ok({ savings('saved_ms') }->{written_k}, '>', $saved{written_k} / 2, 'and other updates do');

# TRUNCATE takes back a transaction's count of updates, but not that of its HOT updates.
work('RESET enable_seqscan; BEGIN; UPDATE written SET note = 2; TRUNCATE written; COMMIT');
is({ savings('saved_ms') }->{written_k}, 0, 'no saving is negative');

work(lookups('large', 2000, 'g * 100')) for 1 .. 2;
is({ savings('read_ms') }->{large_k}, 0, 'no reads are saved while the index is in shared_buffers');
$node->restart;
work(lookups('large', 2000, 'g * 100'));
cmp_ok({ savings('read_ms') }->{large_k}, '>', 0, 'and some when it is not');

my ($share) = grep { /active_time/ } @examples;
my ($percent, undef, $sum, $active) = split /[|\n]/, $node->sql(<<~"END");
	BEGIN;
	$share
	SELECT sum(saved_ms) FROM art_index_savings();
	SELECT active_time FROM pg_stat_database WHERE datname = 'postgres';
	COMMIT;
	END
is($percent, sprintf('%.0f', 100 * $sum / $active), 'the manual gives the saving as a share of the active time');

work("SELECT count(*) FROM art_index_savings()");
is($node->sql("SELECT sum(seq_tup_read) FROM pg_stat_user_tables WHERE relname IN ('large', 'scattered')"),
	0, 'it reads no large table');

SKIP:
{
	skip 'there is no pg_stat_statements', 2
	  if !$node->sql("SELECT 1 FROM pg_available_extensions WHERE name = 'pg_stat_statements'");

	my ($keep, $reset, $compare) = grep { /pg_stat_statements/ } @examples;
	my $lookups = lookups('large', 100);

	$node->append_conf('postgresql.conf', "shared_preload_libraries = 'art_index, pg_stat_statements'");
	$node->restart;
	$node->sql($lookups x 2 . $keep);
	$node->sql("REINDEX (METHOD art) TABLE CONCURRENTLY large; $lookups $reset");
	$node->sql($lookups x 3);

	my ($row) = $node->sql($compare) =~ /^SELECT count\(\*\) FROM generate_series[^|]*\|(.*)/m;
	my ($calls, @times) = split /\|/, $row;
	my ($before, $after) = map { $node->sql("SELECT mean_exec_time FROM $_ WHERE query LIKE '%FROM large WHERE%' AND calls > 1") }
	  qw(statements_before pg_stat_statements);
	my @right = ($before, $after, 3 * ($before - $after));

	is($calls, 3, 'the recipe finds a statement again after the switch, and counts the calls since');
	is(scalar(grep { abs($times[$_] - $right[$_]) < 0.001 } 0 .. 2), 3, 'with its two times, and what it has saved');
}

$node->finish;
done_testing();
