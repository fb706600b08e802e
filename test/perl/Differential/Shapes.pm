# Shapes of data that averages describe badly, or that make planning costly.  Each adds
# tables to Differential::Application and queries to Differential::Workload, in their
# notations, and the seed decides its proportions.
package Differential::Shapes;

use strict;
use warnings;

use Differential::Random;
use Exporter 'import';

our @EXPORT = qw(@SHAPES new_shape);

# A small table and a large one owe the same share of their rows to a few accounts.
# Those rows multiply in a join, so there are no more of them at larger scales.
sub skewed
{
	my ($percent, $guests) = (pick(20, 30, 40), pick(1, 1, 2));
	my $account = sub {
		my ($most, $other) = @_;
		return "CASE WHEN g <= $most AND spread(g, 8, 100) < $percent THEN -(g % $guests) ELSE $other END";
	};

	return {
		tables => [
			{
				name => 'notes',
				share => 5,
				columns => 'account int8, flagged bool, body text',
				row => $account->(60_000, '1 + g / 3') . ', g % 500 = 0, name_of(g)',
				indexes => ['(account)'],
			},
			{
				name => 'carts',
				share => pick(0.03, 0.04),
				columns => 'account int8',
				row => $account->(480, '1 + spread(g, 9, :n)'),
			}
		],
		queries => [
			'SELECT count(*) FROM carts c {?|LEFT} JOIN notes n ON n.account = c.account '
			  . "AND {?n.flagged|n.body LIKE 'ab%'|n.id % 1000 = c.id}",
			'SELECT id FROM carts c WHERE {?|NOT} EXISTS (SELECT FROM notes n WHERE n.account = c.account '
			  . "AND {?n.flagged|n.body LIKE 'abcd%'})",
		],
	};
}

# Columns that follow one another, so that the planner expects far too few rows.  Those
# who meet that turn nested loops off.
sub correlated
{
	my ($countries, $rates) = (pick(6, 10), pick(30, 100));
	my $where = 'country = 1 AND currency = 1 AND language = 1 {?|AND zone = 1|AND zone = 1}';

	return {
		tables => [
			{
				name => 'parcels',
				share => 2,
				columns => 'country int, currency int, language int, zone int, tariff int',
				row => "g % $countries, " x 4 . "spread(g, 10, 3 * :n / $rates + 1)",
				indexes => [ pick('(tariff)', '(country, currency)') ],
			},
			{
				name => 'rates',
				share => 3,
				columns => 'tariff int, weight int',
				row => "spread(g, 11, 3 * :n / $rates + 1), g % 997",
				indexes => ['(tariff)'],
			}
		],
		queries => [
			'SELECT count(r.id) FROM parcels p {?|LEFT} JOIN rates r '
			  . "ON r.tariff = p.tariff AND r.weight = p.id % 997 WHERE $where",
			"SELECT id FROM parcels p WHERE $where AND {?|NOT} EXISTS "
			  . '(SELECT FROM rates r WHERE r.tariff = p.tariff AND r.weight = p.id % 997)',
		],
		settings => ['enable_nestloop = off'],
	};
}

# The rows that match are at the two ends of the table, and hardly more than the LIMIT.
sub clustered
{
	my $limit = pick(10, 20, 50);
	my $open = $limit + between(0, 3);
	my $is_open = '{?coalesce(t.closed_by, -1) < 0|t.closed_by IS NULL}';

	return {
		tables => [
			{
				name => 'callers',
				share => 1,
				columns => 'name text',
				row => 'name_of(g)',
			},
			{
				name => 'tickets',
				share => 3,
				columns => 'caller int8, closed_by int',
				row => "1 + spread(g, 12, :n), CASE WHEN g > $open AND g <= 3 * :n - $open THEN g % 50 END",
			}
		],
		queries => [
			'SELECT t.id, c.name FROM tickets t {?|LEFT} JOIN callers c ON c.id = t.caller '
			  . "WHERE $is_open ORDER BY t.id {?|DESC} LIMIT $limit",
			"SELECT id FROM tickets t WHERE $is_open AND EXISTS (SELECT FROM callers WHERE id = t.caller) "
			  . "ORDER BY id {?|DESC} LIMIT $limit",
		],
	};
}

# Most visits are to a few pages, whose values are out of line and costly to test.
sub toasted
{
	my ($popular, $percent) = (pick(5, 20), pick(70, 80));

	return {
		tables => [
			{
				name => 'pages',
				share => 4,
				columns => 'meta jsonb',
				row => "CASE WHEN g <= $popular THEN document_of(g, 2000) "
				  . "ELSE jsonb_build_object('k2', repeat('x', 150)) END",
			},
			{
				name => 'visits',
				share => pick(0.15, 0.3),
				columns => 'page int8',
				row => "1 + spread(g, 13, CASE WHEN spread(g, 14, 100) < $percent THEN $popular ELSE 4 * :n END)",
			}
		],
		queries => [
			'SELECT count(p.id) FROM visits v {?|LEFT|} JOIN pages p ON p.id = v.page '
			  . "AND {?p.meta ? 'k2'|p.meta->>'k2' IS NOT NULL}",
		],
	};
}

# An ORM's eager load: all the columns of several related tables.
sub wide
{
	my @related = map { "detail$_" } 1 .. between(4, 7);
	my $columns = join ', ', map { "c$_ int" } 1 .. pick(40, 60, 100);

	return {
		tables => [
			{ name => 'products', share => 0.02, columns => 'detail int8', row => 'g * 7' },
			map { { name => $_, share => 0.3, columns => $columns, row => 'g' } } @related
		],
		queries => [
			'SELECT * FROM products p ' . join(' ', map { "{|LEFT} JOIN $_ ON $_.id = p.detail" } @related),
		],
	};
}

# One table of many partitions, joined to several small ones on its key.
sub partitioned
{
	my @small = map { "batch$_" } 1 .. between(3, 6);

	return {
		tables => [
			{
				name => 'readings',
				share => 2,
				hash_partitions => between(40, 80),
				columns => 'value int',
				row => 'g % 100',
			},
			map { { name => $_, share => 0.02, columns => "${_}_value int", row => 'g' } } @small
		],
		queries => [
			'SELECT {?*|sum(value)} FROM readings ' . join(' ', map { "JOIN $_ USING (id)" } @small),
			'SELECT * FROM readings WHERE id = ANY ({order[]})',
		],
		settings => ['enable_partitionwise_join = on'],
	};
}

# One owner's rows in a large table are updated again and again, with no VACUUM since.
# Nothing marks their entries in the index of owners as dead: it is not unique, and only a
# bitmap scan serves an OR.
sub hot
{
	my $rows = pick(5, 20);
	my $update = "UPDATE counters SET total = i WHERE id <= $rows";

	return {
		tables => [
			{
				name => 'counters',
				share => 6,
				columns => 'owner int, total int',
				row => "(g - 1) / $rows, 0",
				indexes => [ '(owner)', '(total)' ],
			}
		],
		finally => ["DO \$\$ BEGIN FOR i IN 1..3000 / $rows LOOP $update; COMMIT; END LOOP; END \$\$"],
		queries => ['SELECT {?*|sum(total)} FROM counters WHERE owner = 0 OR id = {order}'],
	};
}

my %MAKERS = (
	skewed => \&skewed,
	correlated => \&correlated,
	clustered => \&clustered,
	toasted => \&toasted,
	wide => \&wide,
	partitioned => \&partitioned,
	hot => \&hot);

our @SHAPES = sort keys %MAKERS;

# Beside its tables and queries, a shape may have statements to run once it is filled, and
# settings that its users are likely to change.  Each table's key is "id", its row's number.
sub new_shape
{
	my ($name) = @_;
	my $shape = { name => $name, finally => [], settings => [], %{ $MAKERS{$name}->() } };

	for my $table (@{ $shape->{tables} })
	{
		$table->{key} = 'id';
		$table->{columns} = "id int8, $table->{columns}";
		$table->{row} = "g, $table->{row}";
		$table->{indexes} //= [];
	}
	return $shape;
}

1;
