# pg_upgrade from an older major version, by copying and by linking.  The
# indexes must come through as they are: same files, same answers, no REINDEX.
# scripts/pg17 supplies the older installation as ART_OLD_BINDIR.

use strict;
use warnings FATAL => 'all';

use Digest::MD5 qw(md5_hex);
use File::Basename qw(dirname);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $old_bindir = $ENV{ART_OLD_BINDIR}
  or plan skip_all => 'there is no older installation; see "make test-pg17"';

my %methods = (
	rowex => [ 'art', '' ],
	olc => [ 'art', "WITH (sync = 'olc')" ],
	btree => [ 'olc_btree', '' ]);

# Each index's columns, and a query for it.
my %indexes = (
	id => [ '(id)', 'SELECT id FROM %s WHERE id > 100 ORDER BY id' ],
	word => [ '(word)', q{SELECT id, word FROM %s WHERE word LIKE 'a1%%' ORDER BY id + 0} ],
	pair => [
		'(price DESC, at) INCLUDE (word)',
		'SELECT price, at, word FROM %s WHERE price < 40 ORDER BY price DESC, at'
	]);

my $preload = "shared_preload_libraries = 'art_index'\nautovacuum = off";
my $by_index = 'SET enable_seqscan = off; SET enable_bitmapscan = off;';
my $by_heap = 'SET enable_indexscan = off; SET enable_bitmapscan = off;';

sub insert_rows
{
	my ($table, $from, $to) = @_;

	return qq{
		INSERT INTO $table
		SELECT i, md5(i::text), nullif(i % 97, 0) * 0.50, timestamptz '2020-01-01' + i * interval '1 min'
		FROM generate_series($from, $to) i;};
}

# Leave built, appended, vacuumed and dead entries in every index.
sub fill
{
	my ($node, $table, $am, $options) = @_;
	my $sql = "CREATE TABLE $table (id int8, word text, price numeric, at timestamptz);"
	  . insert_rows($table, 1, 20_000);

	for my $name (sort keys %indexes)
	{
		my $unique = $name eq 'id' ? 'UNIQUE' : '';

		$sql .= "CREATE $unique INDEX ${table}_$name ON $table USING $am $indexes{$name}[0] $options;";
	}
	$sql .= insert_rows($table, 20_001, 30_000)
	  . "DELETE FROM $table WHERE id % 3 = 0; VACUUM $table; DELETE FROM $table WHERE id % 7 = 0;";
	$node->safe_psql('postgres', $sql);
	return;
}

# A digest of every index's file, for a server that has stopped or is idle.
sub index_files
{
	my ($node, @paths) = @_;

	return [ map { md5_hex(slurp_file($node->data_dir . "/$_")) } @paths ];
}

sub compare_with_heap
{
	my ($node, $table, $when) = @_;

	for my $name (sort keys %indexes)
	{
		my $index = "${table}_$name";
		my $query = sprintf $indexes{$name}[1], $table;
		my $right_rows = $node->safe_psql('postgres', "$by_heap $query");

		like($node->safe_psql('postgres', "$by_index EXPLAIN $query"),
			qr/Scan using $index /, "$when: $index is in the plan");
		ok($right_rows ne '' && $node->safe_psql('postgres', "$by_index $query") eq $right_rows,
			"$when: $index gives the rows of a sequential scan");
		is($node->psql('postgres', "SELECT ext.art_index_check('$index')"),
			0, "$when: $index passes its check");
	}
	return;
}

# With --link, the new cluster is upgraded before its library is preloaded.
for my $mode (qw(copy link))
{
	my $old = PostgreSQL::Test::Cluster->new("old_$mode", install_path => dirname($old_bindir));
	my $new = PostgreSQL::Test::Cluster->new("new_$mode");

	$old->init;
	$old->append_conf('postgresql.conf', $preload);
	$old->start;
	$old->safe_psql('postgres', 'CREATE SCHEMA ext; CREATE EXTENSION art_index SCHEMA ext');
	fill($old, "t_$_", @{ $methods{$_} }) for sort keys %methods;
	my @paths = split /\n/,
	  $old->safe_psql('postgres', 'SELECT pg_relation_filepath(indexrelid) FROM ext.art_index_stats');
	is(scalar @paths, keys(%methods) * keys(%indexes), "$mode: the old cluster has every index");
	$old->stop;
	my $files = index_files($old, @paths);

	$new->init;
	cmp_ok($old->pg_version, '<', $new->pg_version->major, "$mode: the versions differ");
	$new->append_conf('postgresql.conf', $preload) if $mode eq 'copy';
	command_ok(
		[
			'pg_upgrade', '--no-sync', "--$mode",
			'--old-bindir' => $old_bindir,
			'--old-datadir' => $old->data_dir,
			'--old-port' => $old->port,
			'--new-datadir' => $new->data_dir,
			'--new-port' => $new->port,
			'--socketdir' => $new->host
		],
		"$mode: pg_upgrade succeeds");
	is_deeply(index_files($new, @paths), $files, "$mode: the index files are unchanged");

	$new->append_conf('postgresql.conf', $preload) if $mode eq 'link';
	$new->start;
	$new->safe_psql('postgres', 'ANALYZE');
	for my $table (map { "t_$_" } sort keys %methods)
	{
		compare_with_heap($new, $table, "$mode, upgraded");
		my (undef, undef, $error) = $new->psql('postgres', insert_rows($table, 1, 1));
		like($error, qr/violates unique constraint "${table}_id"/, "$mode: $table refuses an old key");
		$new->safe_psql('postgres', "VACUUM $table;" . insert_rows($table, 30_001, 35_000));
	}

	$new->stop('immediate');
	$new->start;
	compare_with_heap($new, "t_$_", "$mode, after writes and a crash") for sort keys %methods;
	$new->stop;
}

done_testing();
