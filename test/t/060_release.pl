# The last release's files, WAL and catalog under this library, before and after
# ALTER EXTENSION ... UPDATE.  scripts/test builds that release from git history.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Differential::Types;
use PostgreSQL::Test::Utils;
use Test::More;

my $release = $ENV{ART_RELEASE_BINDIR} or plan skip_all => 'this checkout has no git history';

# Each member of the extension, with all that the catalogs say of it.
my $CATALOG = <<'END';
	SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name),
		CASE classid::regclass::text
			WHEN 'pg_proc' THEN (SELECT concat(pg_get_functiondef(oid), proacl) FROM pg_proc WHERE oid = objid)
			WHEN 'pg_class' THEN (SELECT concat(pg_get_viewdef(oid), relacl, reloptions) FROM pg_class WHERE oid = objid)
			WHEN 'pg_opclass' THEN (SELECT concat(opcintype, opcdefault, opckeytype) FROM pg_opclass WHERE oid = objid)
			WHEN 'pg_opfamily' THEN (
				SELECT string_agg(member, ',' ORDER BY member) FROM (
					SELECT concat(amopstrategy, amopopr::regoperator) FROM pg_amop WHERE amopfamily = objid
					UNION ALL
					SELECT concat(amprocnum, amproc::regprocedure) FROM pg_amproc WHERE amprocfamily = objid
				) m (member))
		END,
		ARRAY(SELECT pg_describe_object(r.refclassid, r.refobjid, 0) FROM pg_depend r
			  WHERE r.objid = d.objid OR r.objid IN (SELECT oid FROM pg_rewrite WHERE ev_class = d.objid)
			  ORDER BY 1)
	FROM pg_depend d
	WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'art_index')
	ORDER BY 1
END

sub insert_rows
{
	my ($table, $type) = @_;

	return "INSERT INTO $table VALUES (NULL), "
	  . join(', ', map { '(' . literal($type->{type}) . ')' } 1 .. 20) . ';';
}

# One script, of what a function gives for the table of each type and method.
sub for_each_table
{
	my ($statements) = @_;
	my $script = '';

	for my $m (index_methods())
	{
		$script .= "SET art_test.am = $m->{am};";
		$script .= $statements->("$m->{name}_$_", $TYPES[$_], $m) . "\n" for 0 .. $#TYPES;
	}
	return $script;
}

# Built, appended, vacuumed and dead entries.
sub create_table
{
	my ($table, $type, $m) = @_;

	return
		"CREATE TABLE $table (k $type->{type} $type->{collate}, n serial);"
	  . insert_rows($table, $type)
	  . "CREATE INDEX ${table}_k ON $table USING $m->{am} (k $type->{class}) INCLUDE (n) $m->{options};"
	  . insert_rows($table, $type)
	  . "DELETE FROM $table WHERE n % 3 = 0; VACUUM (INDEX_CLEANUP on) $table;
		 DELETE FROM $table WHERE n % 7 = 0;";
}

sub compare_table
{
	my ($table) = @_;

	return "SELECT art_index_check('${table}_k'),
		compare('SELECT k::text, n FROM $table WHERE k = ANY (ARRAY(SELECT k FROM $table))', 'only') > 0;";
}

# Notes long enough for format 2 to compress, and some for the heap to.
sub insert_notes
{
	my ($table, $first) = @_;

	return "INSERT INTO $table SELECT g, repeat(md5(g::text), 20 + g % 10 * 8)
		FROM generate_series($first, $first + 29) g;";
}

srand 1;
my $node;
{
	local $ENV{PATH} = "$release:$ENV{PATH}";

	plan skip_all => 'version 1.0 does not run on PostgreSQL 18'
	  if (run_command([ 'pg_config', '--version' ]))[0] =~ /PostgreSQL 18/;
	$node = new_cluster('main', extra => ['--encoding=UTF8']);
	is($node->sql("SELECT extversion FROM pg_extension WHERE extname = 'art_index'"),
		'1.0', 'the release is running');
	$node->sql('DROP EXTENSION art_index');
	$node->sql(slurp_file($_)) for 'sql/setup.sql', 'test/t/differential.sql';
	$node->sql('CREATE EXTENSION citext; CREATE VIEW states AS SELECT state FROM art_index_stats');
	$node->sql(<<~"END") for index_methods();
		CREATE TABLE $_->{name}_users (email citext) PARTITION BY LIST ((email = ''));
		CREATE INDEX ON $_->{name}_users @{[ using($_, 'email') ]};
		CREATE TABLE $_->{name}_emails (email citext);
		CREATE UNIQUE INDEX $_->{name}_email ON $_->{name}_emails @{[ using($_, 'email') ]};
		INSERT INTO $_->{name}_emails VALUES ('ann'), ('Ann');
		CREATE TABLE $_->{name}_odd (email citext, word text, code varchar, n int);
		CREATE INDEX $_->{name}_partial ON $_->{name}_odd @{[ using($_, 'email') ]} WHERE email <> '';
		CREATE INDEX $_->{name}_cast ON $_->{name}_odd @{[ using($_, '(word::citext)') ]};
		CREATE INDEX $_->{name}_named ON $_->{name}_odd @{[ using($_, 'code bpchar_ops, n oid_ops') ]};
		CREATE TABLE $_->{name}_notes (id int, note text);
		@{[ insert_notes("$_->{name}_notes", 1) ]}
		CREATE UNIQUE INDEX $_->{name}_noted ON $_->{name}_notes USING $_->{am} (id) INCLUDE (note) $_->{options};
		@{[ insert_notes("$_->{name}_notes", 31) ]}
		CREATE TABLE $_->{name}_churn AS SELECT md5((g % 50)::text) k FROM generate_series(1, 1500) g;
		CREATE INDEX $_->{name}_swept ON $_->{name}_churn @{[ using($_, 'k') ]};
		END
	$node->sql(for_each_table(\&create_table));
	$node->stop('immediate');
}

$node->start;
like($node->new_log, qr/redo starts at/, "the release's WAL is replayed");

# An index of format 1 goes on storing INCLUDE values whole, or VACUUM would not find them.
sub notes_ok
{
	my ($name, $when) = @_;
	my $table = "${name}_notes";

	$node->sql(insert_notes($table, $node->sql("SELECT max(id) + 1 FROM $table"))
		  . "DELETE FROM $table WHERE id % 4 = 0; VACUUM (INDEX_CLEANUP on) $table");
	$node->same_as_seqscan("SELECT id, note FROM $table WHERE id > 0",
		"$name, $when: long INCLUDE values", scans => ['only']);
	$node->check_ok("${name}_noted", "$name, $when: their index is sound");

	return like(
		$node->messages(<<~"END"),
			BEGIN;
			CREATE TABLE readers (id int REFERENCES $table (id) ON DELETE CASCADE ON UPDATE CASCADE);
			INSERT INTO readers VALUES (1), (31);
			DELETE FROM $table WHERE id = 1;
			UPDATE $table SET id = -31 WHERE id = 31;
			DO 'BEGIN ASSERT ARRAY(TABLE readers) = ARRAY[-31]; END';
			INSERT INTO readers VALUES (4);
			END
		qr/23503: .*\n.*Key \(id\)=\(4\) is not present/,
		"$name, $when: and is a foreign key's target");
}

for my $when ('before the update', 'after the update')
{
	my $right = join "\n", ('|t') x (@TYPES * scalar(my @methods = index_methods()));

	is($node->sql(for_each_table(\&compare_table)), $right, "$when: every index is whole");
	$node->sql(for_each_table(\&insert_rows) . 'VACUUM (INDEX_CLEANUP on)');
	is($node->sql(for_each_table(\&compare_table)), $right, "$when: and stays so through writes");
	is($node->sql("SELECT count(*) > 0 FROM states WHERE state = 'ready'"), 't', "$when: the view works");

	for my $name (map { $_->{name} } index_methods())
	{
		notes_ok($name, $when);
		like(
			$node->messages("SELECT art_index_check('${name}_email')"),
			qr/XX002: index "${name}_email" does not compare values as their type does/,
			"$name, $when: a case-sensitive index of citext is reported");
		like(
			$node->messages(
				"BEGIN; CREATE TABLE part PARTITION OF ${name}_users DEFAULT;
				 SELECT art_index_check('part_email_idx')"),
			qr/XX002: index "part_email_idx" does not compare/,
			"$name, $when: so is that of a new partition");
		like($node->messages("SELECT art_index_check('${name}_$_')"),
			qr/XX002: .* does not compare/, "$name, $when: and a $_ one, which depends on the type")
		  for qw(partial cast);
		is($node->messages("SELECT art_index_check('${name}_named')"),
			'', "$name, $when: a class that can only have been named is not");
	}
	$node->sql('ALTER EXTENSION art_index UPDATE');
}

for my $name (map { $_->{name} } index_methods())
{
	my $size = "SELECT pg_relation_size('${name}_swept')";
	my $built = $node->sql($size);

	$node->sql("UPDATE ${name}_churn SET k = md5(k);" x 15);
	cmp_ok($node->sql($size), '<', 5 * $built, "$name: the release's file is swept");
	$node->unload("${name}_swept");
	$node->check_ok("${name}_swept", "$name: and loads after that");
}

# The manual's way out.
for my $m (index_methods())
{
	my ($table, $name) = ("$m->{name}_emails", $m->{name});
	my $create = "CREATE UNIQUE INDEX CONCURRENTLY ${name}_mended ON $table " . using($m, 'email');

	like($node->messages($create), qr/23505/, "$name: a new index finds the duplicates");
	is( $node->messages(
			"DROP INDEX ${name}_mended; DELETE FROM $table WHERE email::text = 'Ann'; $create;
			 DROP INDEX CONCURRENTLY ${name}_email; SELECT art_index_check('${name}_mended')"),
		'', "$name: and replaces the old one once they are gone");
}

$node->sql('CREATE DATABASE fresh');
$node->sql('CREATE EXTENSION art_index', db => 'fresh');
is_deeply(
	[ split /\n/, $node->sql($CATALOG) ],
	[ split /\n/, $node->sql($CATALOG, db => 'fresh') ],
	'the updated catalog equals a fresh one');

my ($share) = run_command([ "$release/pg_config", '--sharedir' ]);
is( slurp_file('sql/extension/art_index--1.0.sql'),
	slurp_file("$share/extension/art_index--1.0.sql"),
	'the released script is unchanged');

$node->finish;
done_testing();
