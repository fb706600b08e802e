# Databases that are copied, moved, dumped and dropped with our indexes in them.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my @tables = map { $_->{name} } index_methods();
my $node = new_cluster('main', conf => 'allow_in_place_tablespaces = on');

sub for_tables
{
	my ($database, $statements) = @_;

	return $node->sql(join('', map { ($statements =~ s/\bT(?=\b|_)/$_/gr) . ';' } @tables),
		db => $database);
}

sub database_ok
{
	my ($database, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->same_as_seqscan("SELECT k FROM $_ WHERE k > 100 ORDER BY k", "$_: $name",
		db => $database)
	  for @tables;
	return for_tables($database, q{SELECT "odd schema".art_index_check('T_k')});
}

$node->sql("CREATE TABLESPACE other LOCATION ''; CREATE DATABASE origin");
$node->sql('CREATE SCHEMA "odd schema"; CREATE EXTENSION art_index SCHEMA "odd schema"',
	db => 'origin');
$node->sql(
	"CREATE TABLE $_->{name} AS SELECT generate_series(1, 3000) k;
	 CREATE UNIQUE INDEX $_->{name}_k ON $_->{name} " . using($_, 'k'),
	db => 'origin') for index_methods();
my $origin_bytes = $node->used_bytes;

# Each copy has the files of the one before: the same names, and the same build IDs.
my $round = 0;
for my $strategy (qw(wal_log file_copy))
{
	$round++;
	$node->sql("CREATE DATABASE copy TEMPLATE origin STRATEGY $strategy OID 50000");
	database_ok('copy', "a copy by $strategy");
	for_tables('copy', "DELETE FROM T WHERE k % 3 = $round; VACUUM T;
		INSERT INTO T SELECT generate_series(5001, 5500)");
	database_ok('copy', 'the copy after changes');
	database_ok('origin', 'its template is unchanged');
	$node->sql('DROP DATABASE copy');
	is($node->used_bytes, $origin_bytes, 'DROP DATABASE frees its trees');
}

$node->sql('ALTER DATABASE origin SET TABLESPACE other');
is($node->used_bytes, 0, 'moving a database frees its trees');
for_tables('origin', 'UPDATE T SET k = k + 10000 WHERE k % 2 = 0; VACUUM T');
database_ok('origin', 'a database that has moved');
$node->sql('ALTER DATABASE origin SET TABLESPACE pg_default');
database_ok('origin', 'a database that has moved back');

my $definitions = "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1";
my $dump = $node->basedir . '/dump';
$node->command_ok([ qw(pg_dump --format=directory --no-sync --file), $dump, 'origin' ], 'pg_dump');
$node->sql('CREATE DATABASE restored');
$node->command_ok([ qw(pg_restore --jobs=3 --exit-on-error --dbname=restored), $dump ],
	'pg_restore in parallel');
is( $node->sql($definitions, db => 'restored'),
	$node->sql($definitions, db => 'origin'),
	'the indexes have the same definitions');
database_ok('restored', 'a restored database');

SKIP:
{
	skip 'this build has no stop points', 1 if !$node->has_stop_points;

	# The sessions are the owner's, who may end them.  The loader is a superuser's.
	$node->sql('CREATE ROLE owner LOGIN; CREATE DATABASE owned OWNER owner');
	$node->sql("CREATE EXTENSION art_index; CREATE TABLE t AS SELECT generate_series(1, 1500) n;
		CREATE INDEX t_k ON t USING art (@{[ wide_key('n') ]}); ALTER TABLE t OWNER TO owner", db => 'owned');
	$node->unload('t_k', db => 'owned');
	$node->configure('art_index.stop_at' => 'load_after_read');
	my $connect = sub { local $ENV{PGUSER} = 'owner'; $node->session(db => 'owned') };
	my $holder = $connect->();
	$holder->sql("SELECT pg_advisory_lock(hashtext('load_after_read'))");
	my $query = $connect->()->start("SELECT art_index_load('t_k')");
	$node->wait_until_parked($holder);
	is($node->messages('SET ROLE owner; DROP DATABASE owned WITH (FORCE)'),
		'', "an owner's FORCE gets past a loader");
	$_->quit(1) for $holder, $query;
	$node->configure('art_index.stop_at' => undef);
}

my $squatter = $node->session(db => 'restored');
$squatter->sql('CREATE TEMP TABLE brief (k int); CREATE INDEX ON brief USING art (k)');
$node->sql('DROP DATABASE restored WITH (FORCE)');
$squatter->quit(1);

like(
	$node->messages('DROP EXTENSION art_index', db => 'origin'),
	qr/2BP01.*index art_rowex_k depends/s,
	'DROP EXTENSION lists the indexes in its way');
$node->sql('DROP EXTENSION art_index CASCADE', db => 'origin');
is($node->used_bytes, 0, 'with CASCADE it frees their trees');
is(for_tables('origin', 'SELECT count(*) FROM T'), "3000\n3000\n3000", 'and leaves the tables');

# The library is still preloaded, and its hooks and workers must go unnoticed.
$node->sql('DROP EXTENSION art_index');
$node->new_log;
$node->restart;
is( $node->messages(<<~'END'), '', 'DDL and DML without the extension');
	CREATE TABLE plain (k int PRIMARY KEY, v int);
	CREATE TEMP TABLE brief (k int PRIMARY KEY);
	INSERT INTO plain VALUES (1, 1), (1, 2) ON CONFLICT DO NOTHING;
	BEGIN; TRUNCATE plain; PREPARE TRANSACTION 'p'; ROLLBACK PREPARED 'p';
	CREATE DATABASE copy; ALTER DATABASE copy SET TABLESPACE other; DROP DATABASE copy;
	END
is($node->sql('SELECT v FROM plain WHERE k = 1'), 1, 'they have had their usual effect');
unlike($node->new_log, qr/WARNING:|ERROR:/, 'nothing is logged');
$node->sql('CREATE EXTENSION art_index');
is($node->used_bytes, 0, 'and no memory is used');

$node->finish;
done_testing();
