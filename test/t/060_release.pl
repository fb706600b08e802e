# Each release's files, WAL and catalog under this library, before and after
# ALTER EXTENSION ... UPDATE.  scripts/test builds the releases from git history.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Storage;
use Differential::Types;
use PostgreSQL::Test::Utils;
use Test::More;

# The other types need an option that 1.0 lacks.
my @OWN_TYPES = grep { !$_->{borrows} } @TYPES;

my @releases = split /\n/, $ENV{ART_RELEASE_BINDIRS} // ''
  or plan skip_all => 'this checkout has no git history';

# Each member of the extension, with all that the catalogs say of it.
my $CATALOG = <<'END';
	SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name),
		CASE classid::regclass::text
			WHEN 'pg_proc' THEN (SELECT concat(pg_get_functiondef(oid), proacl, proargnames, proargmodes, proallargtypes) FROM pg_proc WHERE oid = objid)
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
		$script .= $statements->("$m->{name}_$_", $OWN_TYPES[$_], $m) . "\n" for 0 .. $#OWN_TYPES;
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

sub create_common
{
	my ($node) = @_;

	$node->sql('DROP EXTENSION art_index');
	$node->sql(slurp_file($_)) for 'sql/setup.sql', 'test/t/differential.sql';
	$node->sql('CREATE VIEW states AS SELECT state FROM art_index_stats');
	$node->sql(<<~"END") for index_methods();
		CREATE TABLE $_->{name}_notes (id int, note text);
		@{[ insert_notes("$_->{name}_notes", 1) ]}
		CREATE UNIQUE INDEX $_->{name}_noted ON $_->{name}_notes USING $_->{am} (id) INCLUDE (note) $_->{options};
		@{[ insert_notes("$_->{name}_notes", 31) ]}
		CREATE TABLE $_->{name}_churn AS SELECT md5((g % 50)::text) k FROM generate_series(1, 1500) g;
		CREATE INDEX $_->{name}_swept ON $_->{name}_churn @{[ using($_, 'k') ]};
		END
	return $node->sql(for_each_table(\&create_table));
}

# Version 1.0 gave citext the class for text.
sub create_by_1_0
{
	my ($node, $m) = @_;
	my $name = $m->{name};

	return $node->sql(<<~"END");
		CREATE TABLE ${name}_users (email citext) PARTITION BY LIST ((email = ''));
		CREATE INDEX ON ${name}_users @{[ using($m, 'email') ]};
		CREATE TABLE ${name}_emails (email citext);
		CREATE UNIQUE INDEX ${name}_email ON ${name}_emails @{[ using($m, 'email') ]};
		INSERT INTO ${name}_emails VALUES ('ann'), ('Ann');
		CREATE TABLE ${name}_odd (email citext, word text, code varchar, n int);
		CREATE INDEX ${name}_partial ON ${name}_odd @{[ using($m, 'email') ]} WHERE email <> '';
		CREATE INDEX ${name}_cast ON ${name}_odd @{[ using($m, '(word::citext)') ]};
		CREATE INDEX ${name}_named ON ${name}_odd @{[ using($m, 'code bpchar_ops, n oid_ops') ]};
		END
}

sub check_from_1_0
{
	my ($node, $name, $when) = @_;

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
	return is($node->messages("SELECT art_index_check('${name}_named')"),
		'', "$name, $when: a class that can only have been named is not");
}

# The way out that CHANGELOG.md gives.
sub mend_from_1_0
{
	my ($node, $m) = @_;
	my ($table, $name) = ("$m->{name}_emails", $m->{name});
	my $create = "CREATE UNIQUE INDEX CONCURRENTLY ${name}_mended ON $table " . using($m, 'email');

	like($node->messages($create), qr/23505/, "$name: a new index finds the duplicates");
	return is(
		$node->messages(
			"DROP INDEX ${name}_mended; DELETE FROM $table WHERE email::text = 'Ann'; $create;
			 DROP INDEX CONCURRENTLY ${name}_email; SELECT art_index_check('${name}_mended')"),
		'', "$name: and replaces the old one once they are gone");
}

# A type of the user's with citext's C functions, which has a key function of its own.
sub create_citext_twin
{
	my ($node) = @_;
	my %operators = (lt => '<', le => '<=', eq => '=', ge => '>=', gt => '>');
	my $members = 'OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >';
	my $comparisons = join '', map {
		"CREATE FUNCTION twin_$_(twin, twin) RETURNS bool AS 'citext', 'citext_$_' LANGUAGE C IMMUTABLE STRICT;
		 CREATE OPERATOR $operators{$_} (LEFTARG = twin, RIGHTARG = twin, FUNCTION = twin_$_);"
	} sort keys %operators;

	return $node->sql(<<~"END");
		CREATE TYPE twin;
		CREATE FUNCTION twin_in(cstring) RETURNS twin AS 'textin' LANGUAGE internal IMMUTABLE STRICT;
		CREATE FUNCTION twin_out(twin) RETURNS cstring AS 'textout' LANGUAGE internal IMMUTABLE STRICT;
		CREATE TYPE twin (INPUT = twin_in, OUTPUT = twin_out, LIKE = text, COLLATABLE = true);
		$comparisons
		CREATE FUNCTION twin_cmp(twin, twin) RETURNS int AS 'citext', 'citext_cmp' LANGUAGE C IMMUTABLE STRICT;
		CREATE FUNCTION twin_key(twin) RETURNS bytea IMMUTABLE RETURN textsend(lower(\$1::text));
		CREATE OPERATOR CLASS twin_ops DEFAULT FOR TYPE twin USING btree AS $members, FUNCTION 1 twin_cmp(twin, twin);
		CREATE OPERATOR CLASS twin_ops DEFAULT FOR TYPE twin USING art AS $members, FUNCTION 1 twin_key(twin);
		CREATE TABLE twins (k twin COLLATE "C" PRIMARY KEY WITH (method = art));
		INSERT INTO twins VALUES ('Ann');
		END
}

sub create_by_1_1
{
	my ($node, $m) = @_;

	create_citext_twin($node) if $m->{name} eq 'art_rowex';
	$node->sql(<<~"END");
		CREATE TABLE $m->{name}_emails (email citext PRIMARY KEY WITH (method = $m->{am}));
		CREATE INDEX $m->{name}_email ON $m->{name}_emails @{[ using($m, 'email') ]};
		INSERT INTO $m->{name}_emails VALUES ('Ann');
		CREATE TABLE $m->{name}_words (word text PRIMARY KEY WITH (method = $m->{am}));
		INSERT INTO $m->{name}_words VALUES ('a'), ('B'), ('c'), ('A'), ('a-b');
		END
	create_around_set_storage($node, $m);
	return like($node->messages("SELECT art_index_check('$m->{name}_mixed_id')"),
		qr/XX002/, "$m->{name}: version 1.1 takes its own file for damaged after SET STORAGE");
}

sub check_from_1_1
{
	my ($node, $name, $when) = @_;

	$node->check_ok($_, "$name, $when: $_ is sound") for "${name}_email", "${name}_emails_pkey", 'twins_pkey';
	words_ok($node, $name, 'Sort', $when);
	return storage_ok($node, $name, $when);
}

sub words_ok
{
	my ($node, $name, $top, $when) = @_;
	my $query = "SELECT word FROM ${name}_words WHERE word > 'a' ORDER BY word";

	like($node->sql("SET enable_sort = off; SET enable_seqscan = off; SELECT plan(\$\$$query\$\$)"),
		qr/^$top/, "$name, $when: text under en_US.UTF-8 gets its order from: $top");
	is($node->sql("SET enable_seqscan = off; $query"), "A\na-b\nB\nc", "$name, $when: and that is right");
	return like($node->messages("INSERT INTO ${name}_words VALUES ('B')"),
		qr/23505/, "$name, $when: and stays unique");
}

sub mend_from_1_1
{
	my ($node, $m) = @_;
	my $index = "$m->{name}_words_pkey";
	my $listed = "SELECT statement FROM art_index_outdated() WHERE usable AND indexrelid = '$index'::regclass";

	$node->sql("BEGIN; REINDEX INDEX $index; SELECT art_index_check('$index'); ROLLBACK;
				INSERT INTO $m->{name}_words VALUES ('-'); SELECT art_index_check('$index')");
	is($node->sql($listed), "REINDEX INDEX CONCURRENTLY public.$index", "$m->{name}: a rebuild is advised");
	$node->sql($node->sql($listed));
	words_ok($node, $m->{name}, 'Index Only Scan', 'once rebuilt');
	return is($node->sql($listed), '', "$m->{name}: and then no longer");
}

# What is peculiar to each release.
my %STEPS = (
	'1.0' => { create => \&create_by_1_0, check => \&check_from_1_0, mend => \&mend_from_1_0 },
	'1.1' => { create => \&create_by_1_1, check => \&check_from_1_1, mend => \&mend_from_1_1 });

# An index goes on storing INCLUDE values as its format does.
sub notes_ok
{
	my ($node, $name, $when) = @_;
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

sub indexes_ok
{
	my ($node, $version, $when) = @_;
	my $right = join "\n", ('|t') x (@OWN_TYPES * scalar(my @methods = index_methods()));

	is($node->sql(for_each_table(\&compare_table)), $right, "$when: every index is whole");
	is($node->sql("SELECT count(*) > 0 FROM states WHERE state = 'ready'"), 't', "$when: the view works");

	for my $name (map { $_->{name} } index_methods())
	{
		notes_ok($node, $name, $when);
		$STEPS{$version}{check}->($node, $name, $when);
	}
	return;
}

sub bottomup_ok
{
	my ($node, $version, $name) = @_;
	my $size = "SELECT pg_relation_size('${name}_swept')";

	# Format 2 stores the repeated keys once, until they are updated.
	$node->sql("UPDATE ${name}_churn SET k = md5(k)") if $version ne '1.0';
	my $built = $node->sql($size);

	$node->sql("UPDATE ${name}_churn SET k = md5(k);" x 15);
	cmp_ok($node->sql($size), '<', 5 * $built, "$name: the file of $version is swept");
	$node->unload("${name}_swept");
	return $node->check_ok("${name}_swept", "$name: and loads after that");
}

# Returns a cluster that the release has filled and left by a crash, and its version.
sub run_release
{
	my ($bindir, $name) = @_;
	local $ENV{PATH} = "$bindir:$ENV{PATH}";
	my $node = new_cluster($name, extra => ['--encoding=UTF8']);
	my $version = $node->sql("SELECT extversion FROM pg_extension WHERE extname = 'art_index'");

	like($bindir, qr{/release-\Q$version\E/}, "version $version is running");
	create_common($node);
	$STEPS{$version}{create}->($node, $_) for index_methods();
	$node->stop('immediate');
	return ($node, $version);
}

sub scripts_ok
{
	my ($bindir, $version) = @_;
	my ($share) = run_command([ "$bindir/pg_config", '--sharedir' ]);
	my @scripts = grep { /^art_index--/ } slurp_dir("$share/extension");

	ok(scalar(grep { $_ eq "art_index--$version.sql" } @scripts), "version $version has its script");
	is(slurp_file("sql/extension/$_"), slurp_file("$share/extension/$_"), "$_ is as $version had it")
	  for sort @scripts;
	return;
}

srand 1;
for my $number (0 .. $#releases)
{
	my ($node, $version) = run_release($releases[$number], "release_$number");

	$node->start;
	like($node->new_log, qr/redo starts at/, "the WAL of $version is replayed");
	indexes_ok($node, $version, "before the update from $version");
	$node->sql(for_each_table(\&insert_rows) . 'VACUUM (INDEX_CLEANUP on)');
	$node->sql('ALTER EXTENSION art_index UPDATE');
	$node->sql(for_each_table(\&insert_rows));
	indexes_ok($node, $version, "after writes, and the update from $version");
	bottomup_ok($node, $version, $_->{name}) for index_methods();
	$STEPS{$version}{mend}->($node, $_) for index_methods();

	$node->sql('CREATE DATABASE fresh');
	$node->sql('CREATE EXTENSION art_index', db => 'fresh');
	is_deeply(
		[ split /\n/, $node->sql($CATALOG) ],
		[ split /\n/, $node->sql($CATALOG, db => 'fresh') ],
		"the catalog updated from $version equals a fresh one");
	scripts_ok($releases[$number], $version);
	$node->finish;
}

done_testing();
