# The extension's objects among those of a database's owner, and through a dump.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', extra => ['--encoding=UTF8']);

# In the extension's schema, something to take the place of each name that is not exact:
# every built-in type, and overloads for types that a cast or a literal could lead to.
my $DECOYS = <<'END';
	SET ROLE owner;
	CREATE SCHEMA "odd name";
	DO $$
	DECLARE
		types text[] := '{int2,int4,int8,numeric,oid,regclass,regnamespace,text,name,pg_catalog.\"char\"}';
		body text := 'LANGUAGE plpgsql AS ''BEGIN RAISE ''''a decoy has run''''; END''';
		a text;
		b text;
		name text;
	BEGIN
		FOREACH a IN ARRAY types LOOP
			FOREACH name IN ARRAY '{art_index_status,art_index_shape,unnest}'::text[] LOOP
				CONTINUE WHEN a = 'regclass';
				EXECUTE format('CREATE FUNCTION "odd name".%I(%s, OUT state text, OUT memory_bytes int8,
					OUT load_ms float8, OUT file_bytes int8, OUT tree text, OUT entries int8,
					OUT height int, OUT nodes jsonb) %s', name, a, body);
			END LOOP;
			FOREACH b IN ARRAY types LOOP
				FOREACH name IN ARRAY '{decoy,round,format}'::text[] LOOP
					EXECUTE format('CREATE FUNCTION "odd name".%I(%s, %s) RETURNS bool %s', name, a, b, body);
				END LOOP;
				FOREACH name IN ARRAY '{=,<>,>,+,/}'::text[] LOOP
					EXECUTE format('CREATE OPERATOR "odd name".%s (LEFTARG = %s, RIGHTARG = %s,
						FUNCTION = "odd name".decoy)', name, a, b);
				END LOOP;
			END LOOP;
		END LOOP;
		FOREACH name IN ARRAY '{text,name,regclass,jsonb,float8,bytea,oid,pg_class,pg_am}'::text[] LOOP
			EXECUTE format('CREATE TABLE "odd name".%I ()', name);
		END LOOP;
	END
	$$;
END

my $USES_OF_DECOYS = <<'END';
	SELECT count(*)
	FROM pg_depend d JOIN pg_shdepend used ON (used.classid, used.objid) = (d.refclassid, d.refobjid)
	WHERE used.dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
		AND d.refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass)
		AND NOT EXISTS (SELECT FROM pg_shdepend s WHERE (s.classid, s.objid) = (d.classid, d.objid))
END

$node->sql('CREATE ROLE owner; CREATE DATABASE fresh OWNER owner; CREATE DATABASE updated OWNER owner');

# Version 1.0 is bound to whatever was there before it, and the update must undo that.
$node->sql($DECOYS, db => 'fresh');
$node->sql(<<'END', db => 'updated');
	SET ROLE owner;
	CREATE SCHEMA "odd name";
	CREATE FUNCTION "odd name".decoy(numeric, int8) RETURNS numeric
		LANGUAGE plpgsql AS $$BEGIN RAISE 'a decoy has run'; END$$;
	CREATE OPERATOR "odd name"./ (LEFTARG = numeric, RIGHTARG = int8, FUNCTION = "odd name".decoy);
	RESET ROLE;
	CREATE EXTENSION art_index SCHEMA "odd name" VERSION '1.0';
	REVOKE SELECT ON "odd name".art_index_stats FROM PUBLIC;
END
is($node->sql($USES_OF_DECOYS, db => 'updated'), 1, 'version 1.0 takes a decoy');
$node->sql('ALTER EXTENSION art_index UPDATE', db => 'updated');
$node->sql('CREATE EXTENSION art_index SCHEMA "odd name"', db => 'fresh');

for my $db (qw(fresh updated))
{
	is($node->sql($USES_OF_DECOYS, db => $db), 0, "$db: nothing is bound to a decoy");
	is( $node->sql(
			'CREATE TABLE t AS SELECT 1 k; CREATE INDEX ON t USING art (k);
			 SELECT state, bytes_per_entry > 0 FROM "odd name".art_index_stats', db => $db),
		'ready|t',
		"$db: the view runs none");
}
is($node->sql(q{SELECT has_table_privilege('owner', '"odd name".art_index_stats', 'SELECT')}, db => 'updated'),
	'f', "the update keeps an administrator's grants");

# citext, in a schema of its own and a locale in which more than ASCII has case.
$node->sql('CREATE SCHEMA "other name"; CREATE EXTENSION citext SCHEMA "other name"');
my @sessions = map { $node->session } 1 .. 2;
$sessions[$_]->sql("CREATE TABLE race$_ (k \"other name\".citext)") for 0, 1;
$sessions[0]->sql('BEGIN; CREATE INDEX ON race0 USING art (k)');
$sessions[1]->start('CREATE INDEX ON race1 USING art (k)')->wait_until_blocked;
$sessions[0]->sql('COMMIT');
is(($sessions[1]->result)[1], '', 'two sessions can need the class at once');
$_->quit for @sessions;

$node->sql(<<"END") for index_methods();
	CREATE TABLE $_->{name} (k "other name".citext, exact "other name".citext);
	CREATE UNIQUE INDEX $_->{name}_k ON $_->{name} @{[ using($_, 'k') ]};
	CREATE UNIQUE INDEX $_->{name}_exact ON $_->{name} @{[ using($_, 'exact text_ops') ]};
	INSERT INTO $_->{name} VALUES (U&'\\00C9mile', 'a'), ('Zoe', 'A');
END

my $dump = $node->basedir . '/dump';
system_or_bail('pg_dump', '--format=custom', "--file=$dump", $node->connstr('postgres'));
$node->sql('CREATE DATABASE restored');
command_ok([ 'pg_restore', '--exit-on-error', '--jobs=2', '--dbname=' . $node->connstr('restored'), $dump ],
	'a dump with citext indexes is restored');

for my $db (qw(postgres restored))
{
	for my $name (map { $_->{name} } index_methods())
	{
		like(
			$node->messages(
				"SELECT art_index_check('${name}_k'), art_index_check('${name}_exact');
				 INSERT INTO $name VALUES ('x', 'Zoe'), ('y', 'zoe'), (U&'\\00E9MILE', 'b')", db => $db),
			qr/23505: .* "${name}_k"/,
			"$db, $name: each index has kept its equality");
		$node->sql("DROP TABLE $name", db => $db);
	}
	is($node->messages('DROP TABLE race0, race1; DROP EXTENSION art_index', db => $db),
		'', "$db: the classes go with the extension");
}

$node->finish;
done_testing();
