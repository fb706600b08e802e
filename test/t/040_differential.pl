# Seeded random tables, indexes, constraints, changes and queries over every type.  Each kind
# of scan must give the rows and the order of a sequential scan.
#
# ART_SEED is the first seed, and ART_ROUNDS the number of seeds for each method.

use strict;
use warnings;

use ArtTest;
use ArtTest::Keys;
use Differential::Round;
use Differential::Types;
use PostgreSQL::Test::Utils;
use Test::More;

my $rounds = $ENV{ART_ROUNDS} // @TYPES * ($ENV{ART_TEST_LONG} ? 20 : 1);
my $first_seed = $ENV{ART_SEED} // 0;

# Agreement proves nothing if the planner never chose the index.
my %coverage = (
	'index scans' => qr/Index Scan t_index \[cond\]/,
	'index-only scans' => qr/Index Only Scan t_index \[cond\]/,
	'bitmap scans' => qr/Bitmap Index Scan t_index/,
	'backward scans' => qr/Backward t_index \[cond\]/,
	'parallel scans' => qr/Parallel Index .*t_index/,
	'merge joins' => qr/Merge Join, Index [^,]*t_index[^,]*, Index [^,]*t_index/,
	'batched joins' => qr/Custom Scan t_index/,
	'distinct scans' => qr/Unique, Custom Scan, Index [^,]*t_index/,
	'generic plans' => qr/t_index \[cond\].*generic/,
	'row comparisons' => qr/, row\b/,
	'rescans with a constant list' => qr/, rescanned list/,
	'cursors' => qr/^cursor: Index .*t_index/);

my $node = new_cluster('main', extra => ['--encoding=UTF8']);
$node->sql('DROP EXTENSION art_index');
$node->sql(slurp_file($_)) for 'sql/setup.sql', 'test/t/differential.sql';

# Run one seed, and return the plans that it used.  A failure ends the test.
sub run_round
{
	my ($seed, $method) = @_;
	my $script = round_script($seed);

	$script =~ s/:am /$method->{am} /;
	$script =~ s/:options /$method->{options} /;
	$script =~ s/:method /${\ with_method($method)} /;
	my ($status, $plans, $errors) = $node->psql('postgres', $script, on_error_die => 0);
	return split /\n/, $plans if $status == 0;

	my ($line) = $errors =~ /<stdin>:(\d+): (?!WARNING|NOTICE)/;
	my @statements = split /\n/, $script;
	append_to_file("$PostgreSQL::Test::Utils::log_path/seed_$seed.sql", $script);
	diag "seed $seed failed on $method->{name}; repeat with ART_SEED=$seed ART_ROUNDS=1";
	diag "its script is seed_$seed.sql, among the logs";
	diag $_ for grep { /^CREATE (TABLE t |.*INDEX t_index)/ } @statements;
	diag $statements[ $line - 1 ] if $line;
	die "$errors\n";
}

for my $method (index_methods())
{
	my $name = $method->{name};
	my %seen;

	for my $seed ($first_seed .. $first_seed + $rounds - 1)
	{
		for my $plan (run_round($seed, $method))
		{
			$seen{$_}++ for grep { $plan =~ $coverage{$_} } keys %coverage;
		}
	}
	pass "$name: $rounds rounds from seed $first_seed agree with sequential scans";

	# A short run repeats a failure, on every method.  A full one moves on to new seeds.
	next if $rounds < @TYPES;
	ok $seen{$_}, "$name: ${\ ($seen{$_} // 0)} were $_" for sort keys %coverage;
	$first_seed += $rounds;
}

$node->finish;
done_testing();
