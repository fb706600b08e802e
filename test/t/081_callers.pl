# Callers in C rely on more of btree's ways than are documented.  Each habit in
# test/neighbour/caller.c must find in our indexes what it finds in a btree.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main');
my $version = $node->sql('SHOW server_version_num');
my $session = $node->session;

# Each index has a table of its own, of the same name less "_idx".
my %definitions = (
	btree => '(a, b)',
	(map { $_->{name} => using($_, 'a, b') } index_methods()),
	(map { ("borrowed_$_" => "(a, b) WITH (method = $_)") } qw(art olc_btree)));
my @ours = grep { $_ ne 'btree' } sort keys %definitions;

$session->sql('CREATE EXTENSION neighbour; CREATE TABLE results (found text)');
$session->sql(<<~"END") for keys %definitions;
	CREATE TABLE $_ (id int, a int, b text COLLATE "C");
	CREATE INDEX ${_}_idx ON $_ $definitions{$_};
	INSERT INTO $_ SELECT g, nullif(g / 6, 6), nullif(chr(97 + g % 6), 'f')
	  FROM generate_series(0, 41) g ORDER BY md5(g::text);
	END

sub call
{
	my ($habit, $table) = @_;

	return "SELECT neighbour_call('$habit', '${table}_idx')";
}

my @scans = qw(
  value_after_rescan pointer_after_rescan bytes_at_one_address array_after_rescan
  value_after_first_fetch fetch_after_last_row no_keys mark_before_first_fetch
  bitmap_value_after_rescan first_fetch_in_brief_context skip_by_flags null_flags
  number_of_keys_changes wider_type_without_subtype function_of_other_strategy row_comparison
  other_snapshots index_tuples_beside_rows systable_scan steer_planned_scan);

# From 18, btree asserts that a scan has its table.
push @scans, 'no_heap' if $version < 180000;

$session->sql('SET enable_seqscan = off; SET enable_bitmapscan = off');
for my $habit (@scans)
{
	my $expected = $session->sql(call($habit, 'btree'));

	like($expected, qr/\d/, "$habit finds rows in a btree");
	is($session->sql(call($habit, $_)), $expected, "$_: $habit") for @ours;
}

for my $table (@ours)
{
	is($session->sql(call($_, $table)), '9 10 /', "$table: $_, where btree gives no answer")
	  for qw(no_rescan keys_out_of_order no_collation);
	like(
		$session->messages(call('no_heap_any_snapshot', $table)),
		qr/0A000.*without its table/,
		"$table: a scan that needs its table and has none is refused");
}

for my $table ('btree', @ours)
{
	$session->sql("TRUNCATE $table");
	like($session->messages(call('check_of_plain_index', $table)),
		qr/23505/, "$table: the caller decides whether a key is checked");

	# The outer INSERT lets entries be held back.
	for my $habit (qw(scan_open_over_inserts newer_snapshot_over_inserts))
	{
		$session->sql("TRUNCATE $table");
		is( $session->sql('INSERT INTO results ' . call($habit, $table) . ' RETURNING found'),
			join('', map { "$_ /" } 1 .. 100),
			"$table: $habit");
	}

	is($session->messages('INSERT INTO results ' . call('insert_and_rebuild', $table)),
		'', "$table: a function's own entries do not keep the index open");

	# From 16, btree needs the table to add a page.
	if ($table ne 'btree' || $version < 160000)
	{
		$session->sql("TRUNCATE $table");
		$session->sql(call('insert_without_heap', $table));
		is( $session->sql(call('no_keys', $table)),
			join('', map { "$_ " } 1 .. 2000) . '/',
			"$table: insert_without_heap");
	}
	$node->check_ok("${table}_idx", "$table: the index is sound") if $table ne 'btree';
}

# tuplesort_begin_cluster() takes only a btree, however much cheaper a sort would be.
$session->sql('RESET ALL; SET random_page_cost = 1000');
for my $table ('btree', @ours)
{
	$session->sql(<<~"END");
		TRUNCATE $table;
		INSERT INTO $table SELECT g, hashint4(g) FROM generate_series(1, 2000) g;
		ANALYZE $table;
		END
	is( $session->sql(call('ask_whether_to_sort', $table)),
		$table eq 'btree' ? 'sort' : 'scan',
		"$table: ask_whether_to_sort");
}

# Under en_US, the entries are not in the order of "<".
$session->sql('RESET ALL; SELECT neighbour_describe_indexes(); SET enable_seqscan = off; SET enable_sort = off');
for my $m (index_methods())
{
	my $index = using($m, 'word');

	$session->sql(<<~"END");
		CREATE TABLE words AS SELECT unnest('{a, B, c, D}'::text[]) AS word;
		CREATE INDEX ON words $index;
		ANALYZE words;
		END
	is($session->sql("SELECT word FROM words WHERE word > 'a' ORDER BY word"),
		"B\nc\nD", "$m->{name}: an index that our hook has not described claims no wrong order");
	$session->sql('DROP TABLE words');
}

$session->quit;
$node->finish;
done_testing();
