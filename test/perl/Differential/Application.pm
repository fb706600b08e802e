# The tables of an imaginary shop, for comparing plans: their indexes, their rows, and the
# states in which the planner may find them.
package Differential::Application;

use strict;
use warnings;

use ArtTest::Keys qw(with_method);
use Differential::Random;
use Exporter 'import';

our @EXPORT = qw(@STATES new_application with_shapes create_tables bring_to_state);

our @STATES = qw(small new grown stale churned large);

# Each row is a function of its number, g, and of :n, the number of orders there will be.
# "share" is the table's size beside that of orders.
my @TABLES = (
	{
		name => 'accounts',
		share => 0.2,
		key => 'id',
		columns => 'id int8, tenant int, email text, name text COLLATE "C", active bool',
		row => 'g, tenant_of(g), email_of(g), name_of(g), g % 10 > 0',
		indexes => [ 'UNIQUE (email)', '(lower(email))', '(name)', '(tenant, id)', '(active, name)' ],
	},
	{
		name => 'orders',
		share => 1,
		key => 'id',
		columns => 'id int8, account int8, tenant int, status text, urgency urgency, at timestamptz, '
		  . 'amount numeric, token uuid, url text COLLATE "C", deleted timestamptz',
		row => 'g, account_of(g, :n), tenant_of(account_of(g, :n)), status_of(g), '
		  . '(enum_range(NULL::urgency))[1 + spread(g, 3, 3)], time_of(g), spread(g, 4, 50000) / 100.0, '
		  . 'token_of(g), url_of(g), CASE WHEN g % 20 = 0 THEN time_of(g + 500) END',
		indexes => [
			'(account)', '(account, at DESC)',
			'(tenant, id)', '(tenant, status, at)',
			'(status)', '(urgency, at)',
			'(at, id)', '(amount)',
			'UNIQUE (token)', '(url)',
			'(deleted)', '(tenant, at) INCLUDE (amount)',
			"(at) WHERE status = 'open'", '(account, id) WHERE deleted IS NULL',
			"(((at AT TIME ZONE 'UTC')::date))"
		],
	},
	{
		name => 'items',
		share => 2,
		key => 'id',
		columns => 'id int8, order_id int8, product int, quantity int2',
		row => 'g, (g + 1) / 2, spread(g, 5, 1 + :n / 10), 1 + spread(g, 6, 4)',
		indexes => [ '(order_id)', '(order_id, product)', '(product)', '(quantity, id)' ],
	},
	{
		name => 'events',
		share => 1,
		key => 'id, at',
		partitions => 3,
		columns => 'id int8, at timestamptz, account int8, kind int2',
		row => 'g, time_of(g), account_of(g, :n), spread(g, 7, 6)',
		indexes => [ '(at, id)', '(account, at)', '(kind, account)' ],
	});

# Which indexes exist, and which of them are ours: all, some, or each beside its btree.
# Primary keys always are.
sub new_application
{
	my ($state, $scale) = @_;
	my $mix = pick(qw(all all some beside));
	my $density = pick(0.6, 0.85, 1);
	my @indexes;

	for my $table (@TABLES)
	{
		push @indexes, map {
			{
				table => $table->{name},
				definition => $_,
				ours => $mix ne 'some' || chance(0.5),
				beside => $mix eq 'beside'
			}
		} grep { chance($density) } @{ $table->{indexes} };
	}
	return {
		tables => \@TABLES,
		shapes => [],
		state => $state,
		mix => $mix,
		indexes => \@indexes,
		orders => $state eq 'small' ? between(50, 600)
		: int($scale * between(2000, 3000) * ($state eq 'large' ? 4 : 1)),
		analyzed => pick(0.5, 0.9, 0.98),
		vacuumed => chance(0.5),
		indexed_late => chance(0.5),
	};
}

# A copy that also has the tables of some Differential::Shapes, whose indexes are all ours.
sub with_shapes
{
	my ($application, @shapes) = @_;
	my @tables = map { @{ $_->{tables} } } @shapes;
	my @indexes = @{ $application->{indexes} };

	for my $table (@tables)
	{
		push @indexes, map { { table => $table->{name}, definition => $_, ours => 1 } } @{ $table->{indexes} };
	}
	return { %$application, tables => [ @TABLES, @tables ], indexes => \@indexes, shapes => \@shapes };
}

sub primary_key
{
	my ($table, $method) = @_;
	return "PRIMARY KEY ($table->{key}) " . ($method ? with_method($method) : '');
}

sub create_index
{
	my ($index, $method, $borrows) = @_;
	my ($unique, $columns, $where) = $index->{definition} =~ /^(UNIQUE )?(.*?)( WHERE .*)?$/;
	my $definition =
	   !$method  ? $columns
	  : $borrows ? "$columns " . with_method($method)
	  :            "USING $method->{am} $columns$method->{options}";

	return sprintf 'CREATE %sINDEX ON %s %s%s', $unique // '', $index->{table}, $definition, $where // '';
}

sub create_indexes
{
	my ($application, $method) = @_;
	my @indexes = @{ $application->{indexes} };
	my @sql = map { create_index($_, $_->{ours} && $method, $application->{borrows}) } @indexes;

	unshift @sql, map { create_index($_) } grep { $_->{beside} } @indexes if $method;
	return @sql;
}

sub create_hash_partitions
{
	my ($table) = @_;
	my $count = $table->{hash_partitions};
	return map {
		"CREATE TABLE $table->{name}_$_ PARTITION OF $table->{name} "
		  . "FOR VALUES WITH (MODULUS $count, REMAINDER $_)"
	} 0 .. $count - 1;
}

sub create_partitions
{
	my ($table, $orders) = @_;
	my $count = $table->{partitions};
	my @bounds = ('MINVALUE', (map { "time_of($_ * $orders / $count)" } 1 .. $count - 1), 'MAXVALUE');
	return map {
		"CREATE TABLE $table->{name}_$_ PARTITION OF $table->{name} "
		  . "FOR VALUES FROM ($bounds[$_ - 1]) TO ($bounds[$_])"
	} 1 .. $count;
}

# Insert the rows between two fractions of each table.
sub fill
{
	my ($application, $from, $to) = @_;
	my $orders = $application->{orders};
	return map {
		sprintf 'INSERT INTO %s SELECT %s FROM generate_series(%d, %d) g', $_->{name},
		  $_->{row} =~ s/:n\b/$orders/gr, 1 + $from * $_->{share} * $orders,
		  $to * $_->{share} * $orders
	} @{ $application->{tables} };
}

sub analyze
{
	my ($application) = @_;
	return ($application->{vacuumed} ? 'VACUUM ANALYZE ' : 'ANALYZE ') . join ', ',
	  map { $_->{name} } @{ $application->{tables} };
}

# The tables with their first few rows.  Without a method, every index is a btree.
sub create_tables
{
	my ($application, $method) = @_;
	my @sql;

	for my $table (@{ $application->{tables} })
	{
		push @sql,
		  "CREATE TABLE $table->{name} ($table->{columns}, note text, ${\ primary_key($table, $method)})"
		  . ($table->{partitions} ? ' PARTITION BY RANGE (at)' : '')
		  . ($table->{hash_partitions} ? ' PARTITION BY HASH (id)' : '');
		push @sql, create_partitions($table, $application->{orders}) if $table->{partitions};
		push @sql, create_hash_partitions($table) if $table->{hash_partitions};

		# This makes ANALYZE read every row, so that both sides get the same statistics.
		push @sql, "ALTER TABLE $table->{name} ALTER note SET STATISTICS 3000";
	}
	push @sql, create_indexes($application, $method) if !is_indexed_late($application);
	return @sql, fill($application, 0, 0.004);
}

sub is_indexed_late
{
	my ($application) = @_;
	return $application->{state} eq 'large'
	  || ($application->{indexed_late} && $application->{state} !~ /^(new|grown)$/);
}

sub churn
{
	my ($application) = @_;
	return (
		"UPDATE orders SET status = 'done', amount = amount + 1 WHERE id % 3 = 0",
		"UPDATE orders SET deleted = at WHERE id % 7 = 0",
		"DELETE FROM orders WHERE id <= $application->{orders} / 4",
		"DELETE FROM items WHERE order_id <= $application->{orders} / 4",
		'UPDATE accounts SET active = NOT active WHERE id % 4 = 0',
		'DELETE FROM events WHERE id % 5 > 1',
		analyze($application));
}

# The rest of the rows, and the upkeep that the state has had.  A new table has had none.
# Neither has a grown one, whose generic plans were made before these statements.
sub bring_to_state
{
	my ($application, $method) = @_;
	my $state = $application->{state};
	my $analyzed = $state eq 'stale' ? $application->{analyzed} : 1;
	my @finally = map { @{ $_->{finally} } } @{ $application->{shapes} };

	return (fill($application, 0.004, 1), @finally) if $state =~ /^(new|grown)$/;
	return (
		fill($application, 0.004, $analyzed),
		is_indexed_late($application) ? create_indexes($application, $method) : (),
		analyze($application),
		$state eq 'stale' ? fill($application, $analyzed, 1) : (),
		$state eq 'churned' ? churn($application) : (), @finally);
}

1;
