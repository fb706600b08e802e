# A distinct scan seeks past long runs of duplicates, and reads short ones in its batches.

use strict;
use warnings;

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $ROWS = 20_000;

my $node = new_cluster('main');
if (!$node->has_stop_points)
{
	$node->stop;
	plan skip_all => 'a release build does not count its work';
}
$node->sql(<<"SQL");
CREATE FUNCTION art_index_work() RETURNS int8[] LANGUAGE c AS 'art_index';
CREATE TABLE t WITH (autovacuum_enabled = off) AS
SELECT g % 20 AS few, 'w' || g % 20 AS word, g AS many FROM generate_series(1, $ROWS) g;
ALTER TABLE t ALTER many SET (n_distinct = 20);
VACUUM ANALYZE t;
SQL

# The descents that a query makes in a new session, and the entries that it reads.
sub work
{
	my ($query) = @_;
	my $output = $node->sql("EXPLAIN ANALYZE $query; SELECT art_index_work()");

	like $output, qr/Distinct Scan/, "$query skips";
	return $output =~ /\{(\d+),(\d+)/;
}

for my $method (index_methods())
{
	my $name = $method->{name};

	$node->sql("CREATE INDEX t_$_ ON t ($_) " . with_method($method)) for qw(few word many);
	for my $direction (qw(ASC DESC))
	{
		my ($descents, $entries) = work("SELECT DISTINCT few FROM t ORDER BY 1 $direction");
		ok $descents <= 21 && $entries <= 100, "$name: 20 numbers take $descents descents, $entries entries";

		($descents, $entries) = work("SELECT DISTINCT word FROM t ORDER BY 1 $direction");
		ok $descents <= 100 && $entries <= 1000, "$name: 20 strings take $descents descents, $entries entries";

		($descents, $entries) = work("SELECT DISTINCT many FROM t ORDER BY 1 $direction");
		cmp_ok $descents, '<', $ROWS / 100, "$name: values that prove distinct are read in full batches";
	}
	$node->sql('DROP INDEX t_few, t_word, t_many');
}

$node->finish;
done_testing();
