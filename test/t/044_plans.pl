# Seeded schemas and queries, once with btree and once with each of our methods in its
# place.  The answers must be the same, and no query may do more than twice btree's work,
# or take more than 1.3 times its memory to plan.  Work is counted, never timed: see plans.sql.
#
# ART_SEED is the first seed, and ART_ROUNDS the number of seeds.

use strict;
use warnings;

use ArtTest;
use Differential::Application;
use Differential::Shapes;
use Differential::Workload;
use List::Util qw(max min pairs);
use PostgreSQL::Test::Utils;
use Test::More;

# Work is in rows.  Passing an entry is much less than handling a row, and a descent more.
# Each scan must sort and look for each value in a list, whether or not that takes a descent.
# Finding and locking a buffer is about a row's worth.
my $ENTRY = 0.25;
my $DESCENT = 2;
my $LISTED_VALUE = 2;
my $BUFFER = 1;

# The allowance is for queries that do almost nothing, where a scan's first batches show.
my $FACTOR = 2;
my $ALLOWANCE = 30;

# The same for the planner's memory, where one path that btree lacks shows, as for LIKE.
my $PLANNING_FACTOR = 1.3;
my $PLANNING_ALLOWANCE = 8192;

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

# Run a statement under a query's settings.
sub with_settings
{
	my ($query, $statement) = @_;
	my $mode = 'plan_cache_mode = force_' . ($query->{generic} ? 'generic' : 'custom') . '_plan';

	return 'BEGIN', (map { "SET LOCAL $_" } $mode, @{ $query->{settings} }), $statement, 'COMMIT';
}

sub script
{
	my ($application, $queries, $method) = @_;
	my (@prepare, @plan, @measure);

	for my $i (0 .. $#$queries)
	{
		my $query = $queries->[$i];
		my $execute = "EXECUTE q$i$query->{arguments}";
		my $parameters = $query->{generic} || !$query->{arguments} ? 'NULL' : "ROW$query->{arguments}";
		my $ordered = $query->{text} =~ /ORDER BY[^)]*$/ ? 'true' : 'false';

		push @prepare, "PREPARE q$i$query->{types} AS $query->{text}";
		push @plan, with_settings($query, "DO \$q\$ BEGIN EXECUTE \$e\$$execute\$e\$; END \$q\$");
		push @measure, with_settings($query,
			"SELECT art_index_planner_memory('q$i', $parameters), * FROM measure(\$q\$$execute\$q\$, $ordered, $query->{shortest_list})");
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

		@result{qw(planning answer rows entries descents buffers list_scans plan)} = split /\|/, $line;
		$result{work} =
		  $result{rows} +
		  $ENTRY * $result{entries} +
		  $DESCENT * $result{descents} +
		  $BUFFER * $result{buffers} +
		  $LISTED_VALUE * $queries->[ scalar @results ]{listed} * max(1, $result{list_scans});
		push @results, \%result;
	}
	die "seed $seed measured too few queries on $name\n" if @results != @$queries;
	return \@results;
}

sub describe
{
	my ($query, $btree, $ours) = @_;
	return join "\n  ",
	  join(', ', $query->{kind}, $query->{generic} ? 'generic' : (), @{ $query->{settings} })
	  . ": $query->{text} " . substr($query->{arguments}, 0, 200),
	  map {
		sprintf '%s: %s; %d rows, %d entries, %d descents, %d buffers; %d bytes to plan; %.600s', $_->[0],
		  @{ $_->[1] }{qw(answer rows entries descents buffers planning plan)}
	  } pairs(btree => $btree, ours => $ours);
}

sub ratio
{
	my ($ours, $btree) = @_;
	return ($ours->{work} - $ALLOWANCE) / ($btree->{work} || 1);
}

sub planning_ratio
{
	my ($ours, $btree) = @_;
	return ($ours->{planning} - $PLANNING_ALLOWANCE) / $btree->{planning};
}

# A shape gets two of the three states that have many rows and statistics, and one of the
# others.  Which ones changes with each round of the states.
sub shapes_of
{
	my ($seed) = @_;
	my $analyzed = $STATES[ $seed % @STATES ] =~ /^(stale|churned|large)$/;

	return map { new_shape($SHAPES[$_]) }
	  grep { $analyzed xor ($_ + $seed + int($seed / @STATES)) % 3 == 0 } 0 .. $#SHAPES;
}

my ($worst, $worst_planning, $compared, $close_calls) = (0, 0, 0, 0);
my (%kinds, %served);

for my $seed ($first_seed .. $first_seed + $rounds - 1)
{
	srand $seed;

	# The seed decides the state and the size outright.  The first seeds are the quick ones.
	my $scale = $seed < @STATES ? 1 : (1, 4, 15)[ $seed / @STATES % 3 ];
	my $shop = new_application($STATES[ $seed % @STATES ], $scale);

	# Half of the seeds of each state give every index the option "method".
	$shop->{borrows} = ($seed + int($seed / @STATES)) % 2;

	my $application = with_shapes($shop, shapes_of($seed));
	my @queries = workload($seed < @STATES ? 1 : 3, $application);
	my $expected = run_queries($seed, $application, \@queries);
	my $rebuilt;

	for my $method (index_methods())
	{
		# The shapes take long to build, so the methods take turns at them.
		my $actual =
		    $method->{name} eq (index_methods())[ $seed % 3 ]->{name}
		  ? run_queries($seed, $application, \@queries, $method)
		  : run_queries($seed, $shop, [ grep { !$_->{of_shape} } @queries ], $method);
		my $name = "$method->{name}, seed $seed ($application->{state}, "
		  . "$application->{orders} orders, $application->{mix})";
		my (@wrong, @slow, @slow_to_plan);

		for my $i (0 .. $#$actual)
		{
			my ($query, $btree, $ours) = ($queries[$i], $expected->[$i], $actual->[$i]);
			my $ratio = ratio($ours, $btree);

			push @wrong, describe($query, $btree, $ours) if $ours->{answer} ne $btree->{answer};
			next if $query->{kind} eq 'unordered' && !$application->{borrows};

			# With each index beside its btree, the planner has twice as many to consider.
			if ($query->{of_shape} || $application->{mix} ne 'beside')
			{
				my $planning = planning_ratio($ours, $btree);

				push @slow_to_plan, describe($query, $btree, $ours) if $planning > $PLANNING_FACTOR;
				$worst_planning = max($worst_planning, $planning);
			}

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
			  if $query->{of_shape}
			  ? $ours->{plan} =~ /_(idx|pkey) /
			  : $application->{mix} eq 'all' && $ours->{plan} =~ /_idx\d* /;
		}
		ok(!@wrong, "$name: btree's answers") or diag join "\n", @wrong;
		ok(!@slow, "$name: at most $FACTOR times btree's work") or diag join "\n", @slow;
		ok(!@slow_to_plan, "$name: at most $PLANNING_FACTOR times btree's planning")
		  or diag join "\n", @slow_to_plan;
		diag "repeat with ART_SEED=$seed ART_ROUNDS=1; its scripts are among the logs"
		  if @wrong || @slow || @slow_to_plan;
	}
}
note sprintf 'the worst of %d ratios was %.2f; %d were taken against rebuilt btrees',
  $compared, $worst, $close_calls;
note sprintf 'the worst ratio of planning was %.2f', $worst_planning;

# Agreement proves nothing if the planner never chose our indexes.
is_deeply(\%served, \%kinds, 'our indexes served every kind of query') if $rounds >= @STATES;

$node->finish;
done_testing();
