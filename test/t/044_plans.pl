# Seeded schemas and queries, once with btree and once with each of our methods in its
# place.  Under the planner's default settings, the answers must be the same, and no query
# may do more than twice btree's work.  Work is counted, never timed: see plans.sql.
#
# ART_SEED is the first seed, and ART_ROUNDS the number of seeds.

use strict;
use warnings;

use ArtTest;
use Differential::Application;
use Differential::Workload;
use List::Util qw(min pairs);
use PostgreSQL::Test::Utils;
use Test::More;

# Work is in rows.  Passing an entry is much less than handling a row, and a descent more.
# Each value in a list must be sorted and looked for, whether or not that takes a descent.
my $ENTRY = 0.25;
my $DESCENT = 2;
my $LISTED_VALUE = 2;

# The allowance is for queries that do almost nothing, where a scan's first batches show.
my $FACTOR = 2;
my $ALLOWANCE = 30;

my $rounds = $ENV{ART_ROUNDS} // @STATES * ($ENV{ART_TEST_LONG} ? 6 : 1);
my $first_seed = $ENV{ART_SEED} // 0;

# Parallel plans are made as usual, but run in the one process whose work is counted.
my $node = new_cluster('main', conf => 'max_parallel_workers = 0');
if (!$node->has_stop_points)
{
	$node->stop;
	plan skip_all => 'a release build does not count its work';
}
$node->sql(slurp_file('test/t/plans.sql'));

sub plan_mode
{
	my ($query) = @_;
	return 'SET plan_cache_mode = force_' . ($query->{generic} ? 'generic' : 'custom') . '_plan';
}

sub script
{
	my ($application, $queries, $method) = @_;
	my (@prepare, @plan, @measure);

	for my $i (0 .. $#$queries)
	{
		my $query = $queries->[$i];
		my $execute = "EXECUTE q$i$query->{arguments}";
		my $ordered = $query->{text} =~ /ORDER BY[^)]*$/ ? 'true' : 'false';

		push @prepare, "PREPARE q$i$query->{types} AS $query->{text}";
		push @plan, plan_mode($query), "DO \$q\$ BEGIN EXECUTE \$e\$$execute\$e\$; END \$q\$";
		push @measure, plan_mode($query), "SELECT * FROM measure(\$q\$$execute\$q\$, $ordered)";
	}
	return join '', map { "$_;\n" } 'CREATE SCHEMA shop', 'SET search_path = shop, public',
	  create_tables($application, $method), @prepare,
	  $application->{state} eq 'grown' ? @plan : (),
	  bring_to_state($application, $method),
	  $application->{rebuilt} ? 'CALL rebuild_indexes()' : (),
	  'CREATE TEMP TABLE btrees AS SELECT * FROM btrees()', @measure, 'DROP SCHEMA shop CASCADE';
}

# What each query answers and does.  Without a method, every index is a btree.
sub run_queries
{
	my ($seed, $application, $queries, $method) = @_;
	my $script = script($application, $queries, $method);
	my $name = $method ? $method->{name} : $application->{rebuilt} ? 'rebuilt' : 'btree';
	my @results;

	append_to_file("$PostgreSQL::Test::Utils::log_path/seed_${seed}_$name.sql", $script);
	for my $line (split /\n/, $node->sql($script))
	{
		my %result;

		@result{qw(answer rows entries descents plan)} = split /\|/, $line;
		$result{work} =
		  $result{rows} +
		  $ENTRY * $result{entries} +
		  $DESCENT * $result{descents} +
		  $LISTED_VALUE * $queries->[ scalar @results ]{listed};
		push @results, \%result;
	}
	die "seed $seed measured too few queries on $name\n" if @results != @$queries;
	return \@results;
}

sub describe
{
	my ($query, $btree, $ours) = @_;
	return join "\n  ",
	  ($query->{generic} ? 'generic: ' : '') . $query->{text} . ' ' . substr($query->{arguments}, 0, 200),
	  map {
		sprintf '%s: %s; %d rows, %d entries, %d descents; %s', $_->[0],
		  @{ $_->[1] }{qw(answer rows entries descents plan)}
	  } pairs(btree => $btree, ours => $ours);
}

sub ratio
{
	my ($ours, $btree) = @_;
	return ($ours->{work} - $ALLOWANCE) / ($btree->{work} || 1);
}

my ($worst, $compared, $close_calls) = (0, 0, 0);
my (%kinds, %served);

for my $seed ($first_seed .. $first_seed + $rounds - 1)
{
	srand $seed;

	# The seed decides the state and the size outright.  The first seeds are the quick ones.
	my $scale = $seed < @STATES ? 1 : (1, 4, 15)[ $seed / @STATES % 3 ];
	my $application = new_application($STATES[ $seed % @STATES ], $scale);
	my @queries = workload($seed < @STATES ? 1 : 3, $application->{orders});
	my $expected = run_queries($seed, $application, \@queries);
	my $rebuilt;

	for my $method (index_methods())
	{
		my $actual = run_queries($seed, $application, \@queries, $method);
		my $name = "$method->{name}, seed $seed ($application->{state}, "
		  . "$application->{orders} orders, $application->{mix})";
		my (@wrong, @slow);

		for my $i (0 .. $#queries)
		{
			my ($query, $btree, $ours) = ($queries[$i], $expected->[$i], $actual->[$i]);
			my $ratio = ratio($ours, $btree);

			push @wrong, describe($query, $btree, $ours) if $ours->{answer} ne $btree->{answer};
			next if $query->{kind} eq 'unordered';

			# Where two plans cost nearly the same, btree's own choice depends on how full
			# its pages happen to be.  Ours are costed as new btrees, so those count too.
			if ($ratio > $FACTOR)
			{
				$rebuilt //= run_queries($seed, { %$application, rebuilt => 1 }, \@queries);
				$ratio = min($ratio, ratio($ours, $rebuilt->[$i]));
				$close_calls++ if $ratio <= $FACTOR;
			}
			$compared++;
			push @slow, describe($query, $btree, $ours) if $ratio > $FACTOR;
			$worst = $ratio if $ratio > $worst;
			$kinds{ $query->{kind} } = 1;
			$served{ $query->{kind} } = 1
			  if $application->{mix} eq 'all' && $ours->{plan} =~ /_idx\d* /;
		}
		ok(!@wrong, "$name: btree's answers") or diag join "\n", @wrong;
		ok(!@slow, "$name: at most $FACTOR times btree's work") or diag join "\n", @slow;
		diag "repeat with ART_SEED=$seed ART_ROUNDS=1; its scripts are among the logs"
		  if @wrong || @slow;
	}
}
note sprintf 'the worst of %d ratios was %.2f; %d were taken against rebuilt btrees',
  $compared, $worst, $close_calls;

# Agreement proves nothing if the planner never chose our indexes.
is_deeply(\%served, \%kinds, 'our indexes served every kind of query') if $rounds >= @STATES;

$node->finish;
done_testing();
