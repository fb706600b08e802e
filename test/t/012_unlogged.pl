# Indexes that write no WAL: unlogged ones, and new ones under wal_level = minimal.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $FILL = 'INSERT INTO T SELECT generate_series(1, 3000)';

# What a transaction does to a table T that it has just made and indexed.
my %UNLOGGED_WORK = (
	filled => $FILL,
	truncated => "$FILL; TRUNCATE T; $FILL",
	rebuilt => "$FILL; REINDEX TABLE T; UPDATE T SET k = -k WHERE k < 50",
	moved => "ALTER INDEX T_k SET TABLESPACE other; $FILL",
	undone => "$FILL; SAVEPOINT s; TRUNCATE T; ROLLBACK TO s");

my @names = map { $_->{name} } index_methods();
my $node = new_cluster(
	'main', conf => <<~'END');
	wal_level = minimal
	max_wal_senders = 0
	allow_in_place_tablespaces = on
	END

sub table_ok
{
	my ($t, $rows, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is($node->sql("SELECT count(*), art_index_check('${t}_k') FROM $t"), "$rows|", "$t: $name");
	return $node->same_as_seqscan("SELECT k FROM $t WHERE k > 100", "$t: answers",
		empty => !$rows);
}

sub create_table
{
	my ($m, $t, $kind, $work) = @_;

	return $node->sql(
		"BEGIN; CREATE $kind TABLE T (k int); CREATE UNIQUE INDEX T_k ON T @{[ using($m, 'k') ]};
		 $work; COMMIT" =~ s/\bT(?=\b|_)/$t/gr);
}

$node->sql("CREATE TABLESPACE other LOCATION ''");
create_table($_, "$_->{name}_unlogged", 'UNLOGGED', $FILL) for index_methods();
$node->restart;
table_ok("${_}_unlogged", 3000, 'a clean restart keeps an unlogged index') for @names;

# At commit, a small file is logged after all, and a large one is synced.
my @tables;
for my $threshold (qw(0 1GB))
{
	local $ENV{PGOPTIONS} = "-c wal_skip_threshold=$threshold";
	for my $m (index_methods())
	{
		for my $work (sort keys %UNLOGGED_WORK)
		{
			push @tables, lc "$m->{name}_${work}_$threshold";
			create_table($m, $tables[-1], '', $UNLOGGED_WORK{$work});
		}
	}
}
$node->sql(join '', map { "INSERT INTO $_ SELECT generate_series(5001, 6000);" } @tables);

$node->crash;
table_ok($_, 4000, 'survives a crash under wal_level = minimal') for @tables;
for my $t (map { "${_}_unlogged" } @names)
{
	table_ok($t, 0, 'a crash empties it');
	$node->sql($FILL =~ s/\bT\b/$t/r);
	table_ok($t, 3000, 'it can be filled again');
}

$node->finish;
done_testing();
