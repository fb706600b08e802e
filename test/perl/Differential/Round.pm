# Writes one round of the differential test as SQL: a table, an index, and changes and
# queries in turn.  The functions that it calls are in test/t/differential.sql.
package Differential::Round;

use strict;
use warnings;

use Differential::Random;
use Differential::Types;
use Exporter 'import';

our @EXPORT = qw(round_script);

my @OPERATORS = qw(= = = < <= > >=);

sub quoted
{
	my ($text) = @_;
	return "\$q\$$text\$q\$";
}

# PostgreSQL 18.3 fails to plan an inequality on "char" from a histogram, index or none.
sub may_be_analyzed
{
	my ($column) = @_;
	return $column->{type} ne '"char"';
}

# A column draws on a pool of values.  The smaller the pool, the more duplicates.
sub new_column
{
	my ($name, $type) = @_;
	my $size = pick(2, 5, 20, 60, 300);
	my $descending = chance(0.3);
	return {
		%$type,
		name => $name,
		key => chance(0.1) && may_be_analyzed($type)
		? sprintf('coalesce(%s, %s %s)', $name, literal($type->{type}), $type->{collate})
		: $name,
		pool => [ several($size, $size, sub { literal($type->{type}) }) ],
		nulls => pick(0, 1, 1, $size),
		descending => $descending,
		nulls_first => ($descending xor chance(0.3)),
	};
}

sub direction
{
	my ($column, $backward) = @_;
	return (($column->{descending} xor $backward) ? 'DESC' : 'ASC') . ' NULLS '
	  . (($column->{nulls_first} xor $backward) ? 'FIRST' : 'LAST');
}

# The seed decides the first column's type outright, so that a run of seeds has them all.
sub new_table
{
	my ($seed) = @_;
	my $first = $TYPES[ $seed % @TYPES ];
	my @alike = $first->{borrows} ? grep { $_->{borrows} } @TYPES : ();
	my @types = ($first, several(0, 3, sub { pick(@TYPES, (@alike) x 5) }));
	my $n = 0;
	my @columns = map { new_column('c' . ++$n, $_) } @types;
	my $table = {
		columns => \@columns,
		keys => [ @columns[ 0 .. between($#columns / 2, $#columns) ] ],
		include => chance(0.4),
		unique => chance(0.3) ? pick('NULLS DISTINCT', 'NULLS NOT DISTINCT') : '',
		predicate => chance(0.2) ? 'id % 3 <> 0' : '',
		batch => pick(30, 300, 300, 1200),
		next_id => 1,
	};

	# One seed in five, and for each type in turn.
	constrain($table) if ($seed % @TYPES + int($seed / @TYPES)) % 5 == 0;
	return $table;
}

# Make the index a constraint's, which has plain ascending columns and no predicate.
sub constrain
{
	my ($table) = @_;
	my $primary = chance(0.5);

	$table->{deferrable} = chance(0.35);
	$table->{unique} = $table->{deferrable} ? 'NULLS DISTINCT' : pick('NULLS DISTINCT', 'NULLS NOT DISTINCT');
	$table->{constraint} = $primary ? 'PRIMARY KEY' : "UNIQUE $table->{unique}";
	$table->{predicate} = '';

	# PostgreSQL cannot check a foreign key on a name that has a collation of its own.
	$table->{referenced} =
	  !$table->{deferrable} && !grep { $_->{type} eq 'name' && $_->{collate} } @{ $table->{keys} };
	for my $column (@{ $table->{keys} })
	{
		@$column{qw(key descending nulls_first)} = ($column->{name}, 0, 0);
		$column->{nulls} = 0 if $primary;
	}
	return;
}

sub create_table
{
	my ($table) = @_;
	my @columns = @{ $table->{columns} };
	my $definitions = join ', ', map { "$_->{name} $_->{type} $_->{collate}" } @columns;
	my @sql = map { "CREATE TABLE $_ (id int, $definitions) WITH (autovacuum_enabled = off)" }
	  qw(t twin);

	for my $column (@columns)
	{
		my $pool = join ', ', @{ $column->{pool} };
		my $size = @{ $column->{pool} } + $column->{nulls};
		push @sql, "CREATE FUNCTION $column->{name}(int) RETURNS $column->{type} LANGUAGE sql "
		  . "RETURN (ARRAY[$pool])[abs(hashint4(\$1) % $size) + 1]";
		push @sql, "ALTER TABLE t ALTER $column->{name} SET STATISTICS 0" if !may_be_analyzed($column);
	}
	return @sql;
}

# Unless it is deferrable, each table's constraint is the target of a foreign key.
sub create_constraints
{
	my ($table, $keys, $include) = @_;
	my $timing = $table->{deferrable} ? 'DEFERRABLE' : '';
	my @sql = (
		"ALTER TABLE t ADD CONSTRAINT t_index $table->{constraint} ($keys) $include :method $timing",
		"ALTER TABLE twin ADD $table->{constraint} ($keys) $timing");

	return @sql, map {
		"CREATE TABLE ${_}_refs (LIKE $_, FOREIGN KEY ($keys) REFERENCES $_ ($keys) "
		  . 'ON DELETE CASCADE ON UPDATE CASCADE)'
	} $table->{referenced} ? qw(t twin) : ();
}

# The twin has a btree index, which judges what is a duplicate.
sub create_indexes
{
	my ($table) = @_;
	my @keys = @{ $table->{keys} };
	my @rest = ('id', map { $_->{name} } @{ $table->{columns} }[ @keys .. $#{ $table->{columns} } ]);
	my $borrows = grep { $_->{borrows} } @keys;
	my $ours = join ', ', map { "$_->{key} " . ($borrows ? '' : "$_->{class} ") . direction($_, 0) } @keys;
	my ($using, $options) = $borrows ? ('', ':method') : ('USING :am', ':options');
	my $theirs = join ', ', map { $_->{key} } @keys;
	my $include = $table->{include} ? 'INCLUDE (' . join(', ', @rest) . ')' : '';
	my $where = $table->{predicate} && "WHERE $table->{predicate}";
	my $unique = $table->{unique};

	return create_constraints($table, $theirs, $include) if $table->{constraint};
	return "CREATE INDEX t_index ON t $using ($ours) $include $options $where" if !$unique;
	return ("CREATE UNIQUE INDEX t_index ON t $using ($ours) $include $unique $options $where",
		"CREATE UNIQUE INDEX ON twin ($theirs) $unique $where");
}

sub new_value
{
	my ($column, $id) = @_;
	return "$column->{name}($id + ${\ between(0, 1e9)})";
}

sub insert
{
	my ($table) = @_;
	my $first = $table->{next_id};
	my $last = ($table->{next_id} += between(1, $table->{batch})) - 1;
	my $values = join ', ', map { new_value($_, 'g') } @{ $table->{columns} };
	my $rows = "SELECT g, $values FROM generate_series($first, $last) g";

	return 'INSERT INTO %s ' . with_new_keys($table, $rows) if $table->{deferrable};
	return "INSERT INTO %s $rows" . ($table->{unique} && ' ON CONFLICT DO NOTHING');
}

# ON CONFLICT refuses a deferrable constraint, so the query leaves out the duplicates.
sub with_new_keys
{
	my ($table, $rows) = @_;
	my $names = join ', ', map { $_->{name} } @{ $table->{columns} };
	my $keys = join ', ', map { "$_->{name} $_->{collate}" } @{ $table->{keys} };
	my $equal = join ' AND ', map { "o.$_->{name} = n.$_->{name} $_->{collate}" } @{ $table->{keys} };
	return "SELECT DISTINCT ON ($keys) * FROM ($rows) n (id, $names) "
	  . "WHERE NOT EXISTS (SELECT FROM %1\$s o WHERE $equal) ORDER BY $keys, id";
}

# References to some rows that exist, and to one that may not.
sub refer
{
	my ($table) = @_;
	my $values = join ', ', map { new_value($_, 0) } @{ $table->{columns} };
	return ('INSERT INTO %s_refs SELECT * FROM %1$s WHERE mod(id, 11) = 1 ORDER BY id DESC LIMIT 20',
		"INSERT INTO %s_refs VALUES (0, $values)");
}

# A change in which %s stands for the table.  Whether an update of many rows violates a
# unique index depends on their physical order, so there it takes one row, unless the
# check is deferrable.
sub change
{
	my ($table) = @_;
	my $column = pick(@{ $table->{columns} });
	my $rows = 'mod(id, ' . pick(1, 2, 3, 7, 20) . ') = 0';

	return insert($table) if chance(0.4);
	return "DELETE FROM %s WHERE $rows AND id > " . between(0, $table->{next_id}) if chance(0.4);
	$rows = 'id = (SELECT max(id) FROM %1$s)' if $table->{unique} && !$table->{deferrable};
	return "UPDATE %s SET $column->{name} = " . new_value($column, 'id') . " WHERE $rows";
}

sub apply
{
	my ($table, $change) = @_;
	return sprintf 'CALL change(%s, %s)', quoted($change), $table->{unique} ? 'true' : 'false';
}

sub changes
{
	my ($table) = @_;
	my @sql = $table->{referenced} ? map { apply($table, $_) } refer($table) : ();

	for (1 .. between(1, 4))
	{
		push @sql, 'BEGIN', apply($table, change($table)), chance(0.2) ? 'ROLLBACK' : 'COMMIT';
		push @sql, pick('VACUUM (INDEX_CLEANUP on) t', 'VACUUM ANALYZE t') if chance(0.4);
	}
	push @sql, pick('REINDEX TABLE t', 'REINDEX TABLE CONCURRENTLY t') if chance(0.1);
	return @sql;
}

# A constant to compare a column with: one of its values, a near miss, one too long
# to store, or NULL.
sub constant
{
	my ($column, $type) = @_;
	return "NULL::$type" if chance(0.03);
	return "(${\ literal($type)} || repeat('a', 3000))" if $type eq 'text' && chance(0.05);
	return pick(@{ $column->{pool} }) if $type eq $column->{type} && chance(0.7);
	return literal($type);
}

sub argument_type
{
	my ($column) = @_;
	return chance(0.6) ? $column->{type} : pick($column->{type}, @{ $column->{others} });
}

# Now and then make a value a parameter of a generic plan, or the result of a subquery.
sub argument
{
	my ($value, $type, $parameters) = @_;
	return "(SELECT $value)::$type" if chance(0.1);
	return $value if !$parameters || chance(0.7);
	push @$parameters, $value;
	return '$' . @$parameters . "::$type";
}

sub pattern
{
	my ($column) = @_;
	my ($prefix) = pick(@{ $column->{pool} }) =~ /^'(.*)'::/s;
	$prefix = "left('$prefix', " . pick(1, 2, 3, 10, 26) . ')';
	return pick("LIKE $prefix || '%'", "~ ('^' || $prefix)", "^@ $prefix");
}

sub condition
{
	my ($column, $parameters) = @_;
	my $key = "$column->{key} $column->{collate}";
	my $type = argument_type($column);
	my $operator = pick(@OPERATORS);

	return "$key IS " . pick('NULL', 'NOT NULL') if chance(0.12);
	return pick($key, "NOT $key") if $type eq 'bool' && chance(0.5);
	return "$key " . pattern($column) if $column->{patterns} && chance(0.25);
	return "$key $operator " . argument(constant($column, $type), $type, $parameters)
	  if chance(0.7);

	my $elements = join ', ', several(0, pick(3, 3, 40), sub { constant($column, $type) });
	return "$key $operator ANY("
	  . argument("ARRAY[$elements]::${type}[]", "${type}[]", $parameters) . ')';
}

# Mostly of neighbouring key columns in their order, as a page of a keyset has them.  Any
# $first is the value for the first of the columns.
sub row_comparison
{
	my ($table, $parameters, $first) = @_;
	my @keys = @{ $table->{keys} };
	my $from = $first || chance(0.7) ? 0 : between(0, $#keys);
	my @columns = @keys[ $from .. between($from, $#keys) ];

	push @columns, pick(@{ $table->{columns} }) if @columns < 2 || chance(0.15);

	my @values;
	for my $column (@columns)
	{
		my $type = argument_type($column);
		push @values,
		  $first && !@values ? $first : argument(constant($column, $type), $type, $parameters);
	}

	my @rows = map { '(' . join(', ', @$_) . ')' } [ map { "$_->{key} $_->{collate}" } @columns ],
	  \@values;
	return join ' ' . pick(qw(< <= > >=)) . ' ', chance(0.15) ? reverse @rows : @rows;
}

sub where
{
	my ($table, $parameters) = @_;
	my @conditions = ($table->{predicate} || 'true');

	for my $column (@{ $table->{keys} })
	{
		push @conditions, several(1, pick(1, 1, 2, 3), sub { condition($column, $parameters) })
		  if chance(1.3 / @{ $table->{keys} });
	}
	push @conditions, several(1, pick(1, 1, 3), sub { row_comparison($table, $parameters) })
	  if chance(0.25);
	$conditions[-1] = "($conditions[-1] OR " . condition($table->{keys}[0], $parameters) . ')'
	  if @conditions > 1 && chance(0.07);
	return join ' AND ', @conditions;
}

# A query for the leading key columns, in index order or against it.
sub ordered_query
{
	my ($table, $parameters) = @_;
	my @keys = @{ $table->{keys} }[ 0 .. between(0, $#{ $table->{keys} }) ];
	my $backward = chance(0.5);
	return sprintf 'SELECT %s FROM t WHERE %s ORDER BY %s',
	  join(', ', map { $_->{key} } @keys), where($table, $parameters),
	  join(', ', map { "$_->{key} " . direction($_, $backward) } @keys);
}

# The first row for each value of the leading key columns.  ORDER BY may have those in any
# order and direction.  Equal values may print differently, so only equality is compared.
sub distinct_query
{
	my ($table, $parameters) = @_;
	my @keys = @{ $table->{keys} }[ 0 .. between(0, $#{ $table->{keys} }) ];
	my $columns = join ', ', map { $_->{key} } @keys;
	my @leading = splice @keys, 0, between(1, scalar @keys);
	my $backward = chance(0.5);

	@leading = reverse @leading if chance(0.3);
	return sprintf 'SELECT DISTINCT %s %s FROM t WHERE %s ORDER BY %s',
	  @keys ? 'ON (' . join(', ', map { $_->{key} } @leading) . ')' : '', $columns,
	  chance(0.5) ? where($table, $parameters) : $table->{predicate} || 'true',
	  join(', ',
		(map { "$_->{key} " . direction($_, chance(0.2) ? !$backward : $backward) } @leading),
		map { "$_->{key} " . direction($_, $backward) } @keys);
}

sub plain_query
{
	my ($table, $parameters) = @_;
	my $columns = chance(0.5) ? '*' : join ', ', map { $_->{name} } @{ $table->{keys} };
	return "SELECT $columns FROM t WHERE " . where($table, $parameters);
}

# One scan, started again with each of several arguments.
sub rescan_query
{
	my ($table, $parameters) = @_;
	my $column = pick(@{ $table->{keys} });
	my $type = argument_type($column);
	my $values = join ', ', several(2, 9, sub { constant($column, $type) });
	return
	    "SELECT (SELECT count(*) FROM t WHERE $column->{key} $column->{collate} "
	  . pick(@OPERATORS)
	  . " v AND ${\ where($table, $parameters)}) FROM unnest(ARRAY[$values]) v";
}

# The same, with a list that stays as it is while another key changes, or now and then
# does not.
sub rescan_list_query
{
	my ($table, $parameters) = @_;
	my $by_row = chance(0.3);
	my $listed = pick(@{ $table->{keys} });
	my $column = $by_row ? $table->{keys}[0] : pick(@{ $table->{keys} });
	my ($list_type, $type) = map { argument_type($_) } $listed, $column;
	my $list = join ', ', several(1, pick(5, 150), sub { constant($listed, $list_type) });
	my $values = join ', ', several(2, 6, sub { (constant($column, $type)) x pick(1, 1, 3) });
	my @conditions = (
		$table->{predicate} || 'true',
		"$listed->{key} $listed->{collate} = ANY("
		  . argument("ARRAY[$list]::${list_type}[]", "${list_type}[]", $parameters) . ')',
		$by_row
		? row_comparison($table, $parameters, 'v')
		: "$column->{key} $column->{collate} ${\ pick(@OPERATORS)} v");
	return "SELECT (SELECT count(*) FROM t WHERE ${\ join ' AND ', @conditions}) "
	  . "FROM unnest(ARRAY[$values]) v";
}

sub join_query
{
	my ($table, $parameters) = @_;
	my $key = $table->{keys}[0]{key};
	my $inner = where($table, $parameters);
	my $outer = ($table->{predicate} || 'true') . ' AND id % 29 = 1';
	return
	    "SELECT x.id, count(y.k) FROM (SELECT id, $key AS k FROM t WHERE $outer) x "
	  . "LEFT JOIN (SELECT $key AS k FROM t WHERE $inner) y USING (k) GROUP BY x.id";
}

sub check
{
	my ($table) = @_;
	my ($mode, $make) = @{
		pick(
			([ 'rows', \&plain_query ]) x 4,
			([ 'rows order', \&ordered_query ]) x 4,
			[ 'order', sub { ordered_query(@_) . ' LIMIT ' . pick(1, 1, 5, 200) } ],
			([ 'order', \&distinct_query ]) x 2,
			[ 'rows', \&rescan_query ],
			[ 'rows', \&rescan_list_query ],
			[ 'rows ' . pick('merge', 'merge', 'loop', 'batch', 'batch'), \&join_query ])
	};
	my @parameters;
	my $query = quoted($make->($table, \@parameters));
	my $arguments = @parameters ? '(' . join(', ', @parameters) . ')' : '';

	$mode .= ' parallel' if chance(0.04);
	return "SELECT check_scans($query, ${\ quoted($arguments)}, '$mode')";
}

# Wander through a cursor, changing the table once on the way.  The changes are undone.
sub cursor
{
	my ($table) = @_;
	my $moves = join ',', several(5, 15, sub { pick(1, 1, -1) * pick(1, 2, 9, 70, 400) });
	return (
		'BEGIN',
		sprintf(
			q{SELECT check_cursor(%s, '%s', '{%s}', %s)},
			quoted(ordered_query($table)), pick('index', 'only'),
			$moves, quoted(change($table))),
		'ROLLBACK');
}

# The script of a seed, with one statement on each line.
sub round_script
{
	my ($seed) = @_;
	srand $seed;

	my $table = new_table($seed);
	my $zone = pick('America/New_York', 'America/Sao_Paulo', 'Pacific/Apia', 'UTC');
	my @sql = ("SET timezone = '$zone'", create_table($table));

	push @sql, changes($table) if !$table->{unique} && chance(0.5);
	push @sql, create_indexes($table), apply($table, insert($table));
	for (1 .. 3)
	{
		push @sql, changes($table), several(8, 8, sub { check($table) }), cursor($table);
	}
	push @sql, q{SELECT FROM art_index_check('t_index')}, 'DROP TABLE IF EXISTS t, twin, t_refs, twin_refs',
	  'DROP FUNCTION ' . join ', ', map { $_->{name} } @{ $table->{columns} };
	return join '', map { "$_;\n" } @sql;
}

1;
