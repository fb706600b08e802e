# A damaged file gives an error that says to REINDEX: never a crash or a short answer.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $BLOCK = 8192;
my $PAGE_HEADER = 24;

sub overwrite
{
	my ($path, $offset, $bytes) = @_;

	open my $file, '+<:raw', $path or die "$path: $!";
	seek $file, $offset, 0 or die "$path: $!";
	print {$file} $bytes;
	close $file or die "$path: $!";
	return;
}

# The build writes block 1, and later inserts fill the last ones.
my %DAMAGE = (
	changed_entry => [ qr/match their checksum/, sub { overwrite($_, $BLOCK + 100, 'xyz') } ],
	bad_header => [ qr/inconsistent/, sub { overwrite($_, $BLOCK + 12, pack 'S', 8) } ],
	garbage => [ qr/invalid page/, sub { overwrite($_, $BLOCK, "\xA5" x $BLOCK) } ],
	zeroed_built => [ qr/zeroed/, sub { overwrite($_, $BLOCK, "\0" x $BLOCK) } ],
	zeroed_last => [ qr/zeroed/, sub { overwrite($_, (-s) - $BLOCK, "\0" x $BLOCK) } ],
	zeroed_meta => [ qr/not a metapage/, sub { overwrite($_, 0, "\0" x $BLOCK) } ],
	changed_meta => [ qr/checksum/, sub { overwrite($_, $PAGE_HEADER + 8, 'xyz') } ],
	new_version =>
	  [ qr/unknown format version 99/, sub { overwrite($_, $PAGE_HEADER + 4, pack 'L', 99) } ],
	lost_last => [ qr/file ends/, sub { truncate $_, (-s) - $BLOCK or die $! } ],
	emptied => [ qr/file is empty/, sub { truncate $_, 0 or die $! } ]);

# PostgreSQL 18 has checksums of its own by default, which would find the damage first.
my $node = new_cluster('main', no_data_checksums => 1);
my $session = $node->session;
my %paths;

sub create_table
{
	my ($m, $t) = @_;

	return $node->data_dir . '/' . $session->sql(<<~"END");
		CREATE TABLE $t AS SELECT generate_series(1, 1000) k;
		CREATE INDEX ${t}_k ON $t @{[ using($m, 'k') ]};
		INSERT INTO $t SELECT generate_series(1001, 3000);
		DELETE FROM $t WHERE k > 2900;
		SELECT pg_relation_filepath('${t}_k');
		END
}

for my $m (index_methods())
{
	$paths{"$m->{name}_$_"} = create_table($m, "$m->{name}_$_")
	  for sort(keys %DAMAGE), qw(dropped spare);
}
$session->quit;
$node->stop;

for my $name (map { $_->{name} } index_methods())
{
	for my $kind (keys %DAMAGE)
	{
		$DAMAGE{$kind}[1]->() for $paths{"${name}_$kind"};
	}
	$DAMAGE{zeroed_meta}[1]->() for $paths{"${name}_dropped"};

	# This is no damage: a crash can leave blocks that were never put in use.
	overwrite($_, -s, "\0" x (2 * $BLOCK)) for $paths{"${name}_spare"};
}

$node->start;
$session = $node->session;
$session->sql($node->force_scan('index'));

for my $name (map { $_->{name} } index_methods())
{
	$node->wait_for_state("${name}_spare_k", 'ready');
	pass("$name: damaged neighbours do not keep an index from loading");
	$session->sql("INSERT INTO ${name}_spare SELECT generate_series(3001, 6000)");
	$node->check_ok("${name}_spare_k", "$name: unused blocks are put in use");

	for my $kind (sort keys %DAMAGE)
	{
		my $t = "${name}_$kind";
		my $query = "SELECT count(*) FROM $t WHERE k > 0";

		# Whether or not an insert meets the damage, it must not cover it up.
		$session->messages("BEGIN; INSERT INTO $t SELECT generate_series(1, 2000); ROLLBACK");

		like(
			$session->messages($_),
			qr/ERROR:  XX00[12]: .*$DAMAGE{$kind}[0].*HINT:  Please REINDEX/s,
			"$t: $_")
		  for $query, "SELECT art_index_check('${t}_k')", "VACUUM (INDEX_CLEANUP ON) $t";
		is($session->sql("SELECT state FROM art_index_stats WHERE indexrelname = '${t}_k'"),
			'unloaded', "$t: no part of it is served");
		is($session->sql("REINDEX INDEX ${t}_k; $query"), 2900, "$t: REINDEX repairs it");
	}

	is($session->sql("DROP INDEX ${name}_dropped_k; SELECT count(*) FROM ${name}_dropped"),
		2900, "$name: a damaged index can be dropped");
}

$session->quit;
$node->finish;
done_testing();
