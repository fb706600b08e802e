# pg_upgrade from an older major version, by copying and by linking.  The
# indexes must come through as they are: same files, same answers, and no REINDEX
# but for the ICU classes, where the two servers' ICU libraries differ.
# The older installations, one with each release of the extension and one with
# this, come from "make test-pg18" or "scripts/test --from".

use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use ArtTest::Storage;
use Digest::MD5 qw(md5_hex);
use File::Basename qw(dirname);
use PostgreSQL::Test::Utils;
use Test::More;

my @old_bindirs = split /\n/, $ENV{ART_OLD_BINDIRS} // ''
  or plan skip_all => 'there is no older installation; see "make test-pg18"';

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

my $CONSTRAINED = '_(parent|child|family)';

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

# Keys made by another ICU must be refused until their index is rebuilt.
sub follow_new_icu
{
	my ($node, $when) = @_;

	return if !$indexes{icu};
	return if $node->sql("SELECT collversion = pg_collation_actual_version(oid)
		FROM pg_collation WHERE collname = 'english'") eq 't';

	$node->safe_psql('postgres', 'ALTER COLLATION english REFRESH VERSION');
	for my $table (map { "t_$_" } sort keys %methods)
	{
		like(($node->psql('postgres', $by_index . sprintf $indexes{icu}[1], $table))[2],
			qr/"${table}_icu" was built with another version of its collation/,
			"$when: ${table}_icu is refused under a new ICU");
		$node->safe_psql('postgres', "REINDEX INDEX ${table}_icu");
	}
	return;
}

# Constraints of each method, of which version 1.0 can have only btree's.  Returns the
# names of the pairs.
sub add_constraints
{
	my ($node, $version) = @_;
	my @methods = ({ name => 'btree', am => 'btree' }, $version eq '1.0' ? () : index_methods());

	for my $m (@methods)
	{
		my $table = "$m->{name}_family";

		create_pair($node, $m->{name}, $m);
		$node->sql(<<~"END");
			CREATE TABLE $table (id int8 PRIMARY KEY @{[ with_method($m) ]} REFERENCES $m->{name}_parent)
				PARTITION BY LIST (id);
			CREATE TABLE ${table}_1 PARTITION OF $table FOR VALUES IN (1) PARTITION BY LIST (id);
			CREATE TABLE ${table}_1a PARTITION OF ${table}_1 DEFAULT;
			CREATE TABLE ${table}_2 (id int8 PRIMARY KEY);
			ALTER TABLE $table ATTACH PARTITION ${table}_2 DEFAULT;
			INSERT INTO $table VALUES (1), (2);
			END
	}
	$node->sql('CREATE TABLE t_rowex_child (id int8 REFERENCES t_rowex (id))') if $version ne '1.0';
	return map { $_->{name} } @methods;
}

# With --link, the new cluster is upgraded before its library is preloaded.
sub upgrade
{
	my ($old_bindir, $method, $number) = @_;
	my $old = ArtTest::Cluster->new("old_$method$number", install_path => dirname($old_bindir));
	my $new = ArtTest::Cluster->new("new_$method$number");

	$old->init(extra => [ '--data-checksums', '--encoding=UTF8' ]);
	$old->append_conf('postgresql.conf', $preload);
	$old->start;
	$old->safe_psql('postgres', 'CREATE SCHEMA ext; CREATE EXTENSION art_index SCHEMA ext');
	my $version = $old->safe_psql('postgres', "SELECT extversion FROM pg_extension WHERE extname = 'art_index'");
	my $mode = "$method from $version";
	if ($old->sql("SELECT count(*) FROM pg_collation WHERE collprovider = 'i'"))
	{
		$old->sql("CREATE COLLATION english (provider = icu, locale = 'en')");
	}
	elsif (delete $indexes{icu})
	{
		diag 'Left out: the ICU classes, as the older server has no ICU.';
	}
	$old->safe_psql('postgres',
		"CREATE OPERATOR CLASS xid_ops DEFAULT FOR TYPE xid USING $_ AS OPERATOR 3 =, FUNCTION 1 xidsend(xid)")
	  for qw(art olc_btree);
	fill($old, "t_$_", @{ $methods{$_} }) for sort keys %methods;
	my @paths = split /\n/,
	  $old->safe_psql('postgres', 'SELECT pg_relation_filepath(indexrelid) FROM ext.art_index_stats');
	is(scalar @paths, keys(%methods) * keys(%indexes), "$mode: the old cluster has every index");
	$old->safe_psql('postgres', "CREATE EXTENSION citext; CREATE TABLE users AS SELECT 'Ann'::citext email;
		CREATE UNIQUE INDEX users_email ON users USING art (email)");
	my @pairs = add_constraints($old, $version);
	create_around_set_storage($old, $_) for index_methods();
	my $definitions = definitions_of($old, $CONSTRAINED);
	push @paths, split /\n/, $old->sql(
		"SELECT pg_relation_filepath(indexrelid) FROM pg_index JOIN pg_class c ON c.oid = indexrelid
		 WHERE relkind = 'i' AND indrelid::regclass::text ~ '$CONSTRAINED|_(mixed|retyped|plain)'");
	$old->stop;
	my $files = index_files($old, @paths);

	$new->init(extra => [ '--data-checksums', '--encoding=UTF8' ]);
	cmp_ok($old->pg_version, '<', $new->pg_version->major, "$mode: the versions differ");
	$new->append_conf('postgresql.conf', $preload) if $method eq 'copy';

	# A btree brings its file along, so this must not apply to it.
	$new->append_conf('postgresql.conf', 'art_index.replace_btree = art');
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
	follow_new_icu($new, $mode);

	is_deeply(definitions_of($new, $CONSTRAINED), $definitions, "$mode: constraints keep their methods");
	{
		local $ENV{PGOPTIONS} = '-c search_path=public,ext';
		keys_hold($new, "after $mode", @pairs);
		storage_ok($new, $_->{name}, "after $mode") for index_methods();
	}
	is( $new->sql("SELECT verdict('INSERT INTO ${_}_family VALUES (1)'), verdict('INSERT INTO ${_}_family VALUES (2)')"),
		'23505|23505', "$mode: the partitions of ${_}_family have their keys") for @pairs;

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
