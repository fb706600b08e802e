# Seeded write skew.  One SERIALIZABLE transaction runs a query, and another inserts a row
# near what it has read.  Whenever that changes the query's answer, the first must fail.
#
# ART_SEED is the seed.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Differential::Random;
use Test::More;

my $seed = $ENV{ART_SEED} // 0;
my $trials = $ENV{ART_TEST_LONG} ? 3000 : 120;

# A lock on the whole table would catch every conflict, whatever the index did.
my $node = new_cluster('main', conf => <<~'END');
	max_pred_locks_per_transaction = 1000
	max_pred_locks_per_relation = 1000
	enable_seqscan = off
	enable_sort = off
	END
my ($reader, $writer) = map { $node->session } 1 .. 2;
my $BEGIN = 'BEGIN ISOLATION LEVEL SERIALIZABLE;';

# Strings share prefixes of many lengths, since a range is filed under its bounds' prefix.
$node->sql(<<~'END');
	CREATE FUNCTION word(n int) RETURNS text LANGUAGE sql IMMUTABLE
	RETURN repeat('x', n / 4 * 7) || repeat('a', n % 2 * 9) || n % 4
	END

sub near
{
	my ($row) = @_;
	return [ map { $_ + pick(0, 0, 0, 0, 1, -1) } @$row ];
}

sub values_of
{
	my ($row) = @_;
	return (a => $row->[0], b => "word($row->[1])", c => $row->[2]);
}

# Its constants are those of rows near this one.  Its answer does not depend on the plan.
sub query
{
	my ($row, $orders) = @_;
	my %x = values_of(near($row));
	my %y = values_of([ map { $_ + between(0, 2) } @$row ]);
	my $operator = pick(qw(< <= > >=));
	my $list = join ', ', $x{c}, several(1, pick(3, 200, 400), sub { between(-300, 300) });
	my $where = pick(
		"a = $x{a} AND b = $x{b} AND c = $x{c}",
		"a = $x{a} AND b = $x{b} AND c $operator $x{c}",
		"a = $x{a} AND b = $x{b} AND c IN ($list)",
		"a = $x{a} AND b $operator $x{b}",
		"a = $x{a} AND b BETWEEN $x{b} AND $y{b}",
		"a IN ($x{a}, $y{a}) AND c IN ($list)",
		"a $operator $x{a}",
		"b = $x{b} AND c >= $x{c}",
		"(a, b, c) $operator ($x{a}, $x{b}, $x{c})",
		"(a, b, c) > ($x{a}, $x{b}, $x{c}) AND (a, b) <= ($y{a}, $y{b})");

	return "SELECT sum((SELECT count(*) FROM t WHERE a = $x{a} AND b = $x{b} AND c = v)) "
	  . "FROM unnest(ARRAY[$list]) v"
	  if chance(0.1);
	return "SELECT count(*) FROM t WHERE $where" if chance(0.3);
	return sprintf 'SELECT md5(array_agg(q)::text) FROM (SELECT a, b, c FROM t WHERE %s ORDER BY %s LIMIT %d) q',
	  $where, pick(@$orders), pick(1, 1, 16, 17, 80, 100);
}

srand $seed;
for my $m (index_methods())
{
	my ($changed, $spared, @missed) = (0, 0);

	for my $orders ([ 'a, b, c', 'a DESC, b DESC, c DESC' ], [ 'a, b DESC, c', 'a DESC, b, c DESC' ])
	{
		my $include = $orders->[0] =~ /DESC/ ? 'INCLUDE (note)' : '';

		$node->sql(<<~"END");
			CREATE TABLE t (a int, b text COLLATE "C", c int8, note text DEFAULT 'note');
			CREATE TABLE flag (k int);
			INSERT INTO t SELECT a, word(b), c
			FROM generate_series(1, 6) a, generate_series(1, 30) b, generate_series(-4, 4) c
			WHERE hashint4(a * 10000 + b * 100 + c) % 3 = 0;
			CREATE INDEX ON t USING $m->{am} ($orders->[0]) $include $m->{options};
			VACUUM ANALYZE t
			END

		for (1 .. $trials)
		{
			my $row = [ between(1, 6), between(2, 30), between(-5, 5) ];
			my $query = query($row, $orders);
			my %new = values_of(near($row));
			my $insert = "INSERT INTO t VALUES ($new{a}, $new{b}, $new{c})";
			my $before = $reader->sql("$BEGIN $query");
			my $after = $writer->sql("$BEGIN SELECT FROM flag WHERE k = 0; $insert; $query; COMMIT");
			my $failed = $reader->messages('INSERT INTO flag VALUES (1); COMMIT') =~ /40001/;

			$changed++ if $before ne $after;
			$spared++ if !$failed;
			push @missed, "$query; $insert" if $before ne $after && !$failed;
		}
		$node->sql('DROP TABLE t, flag');
	}
	is(join("\n", @missed), '', "$m->{name}, seed $seed: no conflict is missed");
	cmp_ok($changed, '>', $trials / 6, "$m->{name}: $changed inserts changed an answer");
	cmp_ok($spared, '>', $trials / 4, "$m->{name}: $spared readers committed");
}

$_->quit for $reader, $writer;
$node->finish;
done_testing();
