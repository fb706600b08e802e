# Bottom-up deletion in the files that each release has built, and so in each format.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Replication;
use Test::More;

my @releases = split /\n/, $ENV{ART_RELEASE_BINDIRS} // ''
  or plan skip_all => 'this checkout has no git history';

my $UPDATES = 3000;
my @indexes = map { ("$_->{name}_unique", "$_->{name}_plain") } index_methods();

# Each index has a column of its own, equal to id.  The index on n keeps updates from being HOT.
sub build_by_release
{
	my ($bindir, $name) = @_;
	local $ENV{PATH} = "$bindir:$ENV{PATH}";
	my $node = new_primary($name, "wal_consistency_checking = ''");
	my $version = $node->sql("SELECT extversion FROM pg_extension WHERE extname = 'art_index'");

	$node->sql("CREATE TABLE t AS SELECT g id, 0 n, @{[ join ', ', map { qq(g $_) } @indexes ]} FROM generate_series(1, 60000) g;
		CREATE INDEX ON t (id); CREATE INDEX ON t (n); ANALYZE t");
	$node->sql("CREATE UNIQUE INDEX $_->{name}_unique ON t @{[ using($_, qq($_->{name}_unique)) ]};
		CREATE INDEX $_->{name}_plain ON t @{[ using($_, qq($_->{name}_plain)) ]}")
	  for index_methods();
	$node->stop;
	return ($node, $version);
}

for my $number (0 .. $#releases)
{
	my ($primary, $version) = build_by_release($releases[$number], "primary_$number");

	$primary->start;
	my $standby = new_standby("standby_$number", $primary);

	# Its trees are to follow each removal, and not to be loaded afterwards.
	$standby->sql(join ';', map { "SELECT art_index_load('$_')" } @indexes);
	$primary->sql("SET synchronous_commit = off;
		DO 'BEGIN FOR i IN 1..$UPDATES LOOP UPDATE t SET n = i WHERE id = 500; COMMIT; END LOOP; END'");
	catch_up($primary, $standby);

	for my $index (@indexes)
	{
		my $plan = $standby->sql($standby->force_scan('bitmap')
			  . "EXPLAIN (ANALYZE, COSTS off, TIMING off) SELECT FROM t WHERE $index = 500");
		my ($met) = $plan =~ /Bitmap Index Scan on $index \(actual rows=(\d+)/ or die $plan;

		cmp_ok($met, '<', $UPDATES / 10, "$index of $version: the standby meets few versions of a hot row");
		$_->check_ok($index, "$index of $version: it is sound on " . $_->name) for $primary, $standby;
	}
	$_->finish for $standby, $primary;
}

done_testing();
