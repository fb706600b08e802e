# pg_upgrade from an older major version, by copying and by linking.  The
# indexes must come through as they are: same files, same answers, no REINDEX.
# The older installations, one with the last release of the extension and one with
# this, come from scripts/pg17 or "scripts/test --from".

use strict;
use warnings FATAL => 'all';

use Digest::MD5 qw(md5_hex);
use File::Basename qw(dirname);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my @old_bindirs = split /\n/, $ENV{ART_OLD_BINDIRS} // ''
  or plan skip_all => 'there is no older installation; see "make test-pg17"';

my %methods = (
	rowex => [ 'art', '' ],
	olc => [ 'art', "WITH (sync = 'olc')" ],
	btree => [ 'olc_btree', '' ]);

# Each index's columns, and a query for it.
my %indexes = (
	id => [ '(id)', 'SELECT id FROM %s WHERE id > 100 ORDER BY id' ],
	word => [ '(word)', q{SELECT id, word FROM %s WHERE word LIKE 'a1%%' ORDER BY id + 0} ],
	icu => [
		'(word COLLATE english ext.text_icu_ops)',
		q{SELECT word FROM %s WHERE word COLLATE english > 'f' ORDER BY word COLLATE english}
	],
	own => [ '(tag)', q{SELECT id FROM %s WHERE tag = '7' ORDER BY id + 0} ],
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
		SELECT i, md5(i::text), nullif(i % 97, 0) * 0.50, timestamptz '2020-01-01' + i * interval '1 min',
			(i % 500)::text::xid
		FROM generate_series($from, $to) i;};
}

# Leave built, appended, vacuumed and dead entries in every index.
sub fill
{
	my ($node, $table, $am, $options) = @_;
	my $sql = "CREATE TABLE $table (id int8, word text, price numeric, at timestamptz, tag xid);"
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
sub upgrade
{
	my ($old_bindir, $method, $number) = @_;
	my $old = PostgreSQL::Test::Cluster->new("old_$method$number", install_path => dirname($old_bindir));
	my $new = PostgreSQL::Test::Cluster->new("new_$method$number");

	$old->init(extra => [ '--data-checksums', '--encoding=UTF8' ]);
	$old->append_conf('postgresql.conf', $preload);
	$old->start;
	$old->safe_psql('postgres', 'CREATE SCHEMA ext; CREATE EXTENSION art_index SCHEMA ext');
	my $version = $old->safe_psql('postgres', "SELECT extversion FROM pg_extension WHERE extname = 'art_index'");
	my $mode = "$method from $version";
	$old->safe_psql('postgres', "CREATE COLLATION english (provider = icu, locale = 'en')");
	$old->safe_psql('postgres',
		"CREATE OPERATOR CLASS xid_ops DEFAULT FOR TYPE xid USING $_ AS OPERATOR 3 =, FUNCTION 1 xidsend(xid)")
	  for qw(art olc_btree);
	fill($old, "t_$_", @{ $methods{$_} }) for sort keys %methods;
	my @paths = split /\n/,
	  $old->safe_psql('postgres', 'SELECT pg_relation_filepath(indexrelid) FROM ext.art_index_stats');
	is(scalar @paths, keys(%methods) * keys(%indexes), "$mode: the old cluster has every index");
	$old->safe_psql('postgres', "CREATE EXTENSION citext; CREATE TABLE users AS SELECT 'Ann'::citext email;
		CREATE UNIQUE INDEX users_email ON users USING art (email)");
	$old->stop;
	my $files = index_files($old, @paths);

	$new->init(extra => [ '--data-checksums', '--encoding=UTF8' ]);
	cmp_ok($old->pg_version, '<', $new->pg_version->major, "$mode: the versions differ");
	$new->append_conf('postgresql.conf', $preload) if $method eq 'copy';
	command_ok(
		[
			'pg_upgrade', '--no-sync', "--$method",
			'--old-bindir' => $old_bindir,
			'--old-datadir' => $old->data_dir,
			'--old-port' => $old->port,
			'--new-datadir' => $new->data_dir,
			'--new-port' => $new->port,
			'--socketdir' => $new->host
		],
		"$mode: pg_upgrade succeeds");
	is_deeply(index_files($new, @paths), $files, "$mode: the index files are unchanged");

	$new->append_conf('postgresql.conf', $preload) if $method eq 'link';
	$new->start;
	$new->safe_psql('postgres', 'ANALYZE; ALTER EXTENSION art_index UPDATE');

	# Version 1.0 compared citext as text, and its index must go on doing so.
	my $spelling = $version eq '1.0' ? 'Ann' : 'ANN';
	like(($new->psql('postgres', "INSERT INTO users VALUES ('$spelling')"))[2],
		qr/violates unique constraint/, "$mode: an index of citext is whole");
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
	return;
}

for my $number (0 .. $#old_bindirs)
{
	upgrade($old_bindirs[$number], $_, $number) for qw(copy link);
}

done_testing();
