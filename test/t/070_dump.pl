# A parallel restore brings back every constraint with its method, in whatever order its
# jobs run.  Under art_index.replace_btree it also replaces the btrees that lose nothing.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', extra => ['--encoding=UTF8']);
my @schemas = map { $_->{name} } index_methods();
my $TABLES = '^(' . join('|', @schemas) . ')\.';

# The type "code" is an int4 in all but name, with a default class for each method.
my %COMPARISONS = (lt => '<', le => '<=', eq => '=', ge => '>=', gt => '>');
my $OPERATORS = 'OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >';
my $INTERNAL = 'LANGUAGE internal IMMUTABLE STRICT AS';

$node->sql(<<~"END");
	DROP EXTENSION art_index;
	CREATE SCHEMA ext;
	CREATE EXTENSION art_index SCHEMA ext;
	CREATE EXTENSION citext;
	CREATE COLLATION english (provider = icu, locale = 'en');
	CREATE TYPE code;
	CREATE FUNCTION code_in(cstring) RETURNS code $INTERNAL 'int4in';
	CREATE FUNCTION code_out(code) RETURNS cstring $INTERNAL 'int4out';
	CREATE TYPE code (INPUT = code_in, OUTPUT = code_out, LIKE = int4);
	CREATE FUNCTION code_cmp(code, code) RETURNS int $INTERNAL 'btint4cmp';
	CREATE FUNCTION code_key(code) RETURNS bytea $INTERNAL 'int4send';
	@{[ map { "CREATE FUNCTION code_$_(code, code) RETURNS bool $INTERNAL 'int4$_';
		CREATE OPERATOR $COMPARISONS{$_} (LEFTARG = code, RIGHTARG = code, FUNCTION = code_$_);" }
		sort keys %COMPARISONS ]}
	CREATE OPERATOR CLASS code_ops DEFAULT FOR TYPE code USING btree AS $OPERATORS, FUNCTION 1 code_cmp;
	@{[ map { "CREATE OPERATOR CLASS code_ops DEFAULT FOR TYPE code USING $_ AS $OPERATORS, FUNCTION 1 code_key;" }
		qw(art olc_btree) ]}
	END

for my $m (index_methods())
{
	my $with = with_method($m);

	$node->sql(<<~"END");
		CREATE SCHEMA $m->{name};
		SET search_path = $m->{name}, public;

		CREATE TABLE users (id int8 PRIMARY KEY $with, email citext UNIQUE $with,
			name text COLLATE english UNIQUE NULLS NOT DISTINCT $with, code code UNIQUE $with,
			place int, login text NOT NULL, UNIQUE (place) INCLUDE (login) $with DEFERRABLE);
		CREATE INDEX users_prefix ON users (login text_pattern_ops) $with;
		CREATE UNIQUE INDEX users_login ON users @{[ using($m, 'login') ]};
		ALTER TABLE users REPLICA IDENTITY USING INDEX users_login;
		COMMENT ON INDEX users_pkey IS 'kept';
		INSERT INTO users SELECT g, 'Ann' || g, chr(65 + g % 2 * 32 + g % 26) || g, g::text::code, g, 'ann' || g
		FROM generate_series(1, 300) g;

		-- A restore may build either of these indexes first, and point the foreign key at it.
		CREATE TABLE twice (id int PRIMARY KEY, j jsonb UNIQUE, word text UNIQUE);
		INSERT INTO twice SELECT generate_series(1, 1000);
		CREATE TABLE posts (author int8 REFERENCES users, email citext REFERENCES users (email),
			login text REFERENCES users (login), code code REFERENCES users (code), id int REFERENCES twice);
		CREATE UNIQUE INDEX ON twice @{[ using($m, 'id') ]};
		INSERT INTO posts VALUES (1, 'ANN1', 'ann1', '1', 1);

		CREATE TABLE events (id int PRIMARY KEY $with, who int8 REFERENCES users) PARTITION BY RANGE (id);
		CREATE TABLE events_old PARTITION OF events FOR VALUES FROM (0) TO (100) PARTITION BY RANGE (id);
		CREATE TABLE events_oldest PARTITION OF events_old FOR VALUES FROM (0) TO (50);
		CREATE TABLE events_older PARTITION OF events_old DEFAULT;
		CREATE TABLE events_new PARTITION OF events DEFAULT;
		CREATE INDEX ON events_new (who) $with;
		INSERT INTO events SELECT g, g FROM generate_series(1, 150) g;
		CREATE TABLE notes (event int REFERENCES events);
		REINDEX (METHOD btree) INDEX events_older_pkey;

		CREATE TABLE halves (id int PRIMARY KEY) PARTITION BY LIST (id);
		CREATE TABLE halves_done (id int PRIMARY KEY $with);
		ALTER TABLE halves ATTACH PARTITION halves_done FOR VALUES IN (1);
		CREATE TABLE halves_rest PARTITION OF halves DEFAULT;
		INSERT INTO halves VALUES (1), (2);
		END
	is(methods_of($node, "^$m->{name}.$_"), join(' ', sort 'btree', $m->{am}),
		"$m->{name}: $_ is half converted") for qw(events halves);
}

my @REFUSED = (
	[ "INSERT INTO users (id, login) VALUES (1, '')", 'users_pkey' ],
	[ "INSERT INTO users (id, login, email) VALUES (0, '', 'aNN7')", 'users_email_key' ],
	[ "INSERT INTO users (id, login) VALUES (0, ''), (-1, '-')", 'users_name_key' ],
	[ "INSERT INTO users (id, login, code) VALUES (0, '', '7')", 'users_code_key' ],
	[ "INSERT INTO users (id, login, place) VALUES (0, '', 7)", 'users_place_login_key' ],
	[ 'INSERT INTO events VALUES (7)', 'events_oldest_pkey' ],
	[ 'INSERT INTO events VALUES (70)', 'events_older_pkey' ],
	[ 'INSERT INTO halves VALUES (1)', 'halves_done_pkey' ],
	[ 'INSERT INTO posts (id) VALUES (0)', 'posts_id_fkey' ],
	[ "INSERT INTO posts (login) VALUES ('nobody')", 'posts_login_fkey' ],
	[ 'INSERT INTO notes VALUES (0)', 'notes_event_fkey' ]);

my $dump = $node->basedir . '/dump';
my $original = definitions_of($node, $TABLES);

command_ok([ 'pg_dump', '--format=custom', "--file=$dump", $node->connstr('postgres') ], 'pg_dump');

# Returns the definitions in the restored database.
sub restore
{
	my ($db, $jobs, $replacement) = @_;

	$node->sql("CREATE DATABASE $db; ALTER DATABASE $db SET art_index.replace_btree = $replacement");
	command_ok([ 'pg_restore', "--jobs=$jobs", '--dbname=' . $node->connstr($db), $dump ], "$db: pg_restore");

	my $session = $node->session(db => $db);
	is($session->messages('SELECT ext.art_index_check(indexrelid) FROM ext.art_index_stats'),
		'', "$db: every index is sound");
	for my $schema (@schemas)
	{
		$session->sql("SET search_path = $schema, public");
		is_deeply(
			[ map { $session->messages($_->[0]) =~ /violates .* constraint "(\w+)"/ } @REFUSED ],
			[ map { $_->[1] } @REFUSED ],
			"$db, $schema: each constraint is enforced");
		$node->same_as_seqscan(
			'SELECT name FROM users ORDER BY name', "$db, $schema: the order of ICU",
			session => $session, scans => ['index'], index => 'users_name_key');
		$node->same_as_seqscan(
			"SELECT id FROM users WHERE login LIKE 'ann1%'", "$db, $schema: a prefix",
			session => $session);
	}
	$session->quit;
	return definitions_of($node, $TABLES, db => $db);
}

is_deeply(restore("jobs_$_", $_, 'off'), $original, "$_ jobs restore the same definitions") for 2, 4;

# We have no class for jsonb.
my @replaced = map {
	/twice_j_key/ ? $_ : s/USING btree (\(.*?\))/USING olc_btree $1 WITH (method=olc_btree)/r
} @$original;
is_deeply(restore('replaced', 4, 'olc_btree'), \@replaced, 'replace_btree changes only btrees');

$node->finish;
done_testing();
