# What art_index_portable writes restores on a server without the library, and then dumps
# as the original did before it was switched.  If it can't, psql does not exit with 0.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

my $PROGRAM = 'art_index_portable';
my $source = new_cluster('source', extra => [ '--encoding=UTF8', '--no-locale' ]);
my $stock = ArtTest::Cluster->new('stock');

$stock->init(extra => [ '--encoding=UTF8', '--no-locale' ]);
$stock->append_conf('postgresql.conf', 'log_statement = none');
$stock->start;

# Returns the exit status, the output and the messages.
sub run_with
{
	my ($input, @command) = @_;
	my $file = $source->basedir . '/input';

	unlink $file;
	append_to_file($file, $input);

	my $run = IPC::Run::start(\@command, '<', $file, '>', \my $out, '2>', \my $err);
	$run->finish;
	return ($run->full_result & 127 ? -1 : $run->full_result >> 8, $out, $err);
}

sub output_of
{
	my ($input, @command) = @_;
	my ($status, $out, $err) = run_with($input, @command);

	die "@command: status $status: $err" if $status != 0;
	return $out;
}

sub dump_of
{
	my ($node, $db, @options) = @_;

	return output_of('', 'pg_dump', @options, $node->connstr($db));
}

# The key of \restrict is random.
sub lines
{
	my ($dump) = @_;

	return [ grep { !/^\\(?:un)?restrict / } split /\n/, $dump ];
}

# psql as a user runs it, without ON_ERROR_STOP.  Returns its status and its errors.
sub load
{
	my ($script, $db, @options) = @_;
	my ($status, undef, $err) = run_with($script, 'psql', '-Xq', @options, $stock->connstr($db));

	return ($status, join '', grep { /ERROR|FATAL|error|invalid/ } split /^/, $err);
}

sub new_copy
{
	return $stock->sql("SET client_min_messages = error; DROP DATABASE IF EXISTS copy; CREATE DATABASE copy");
}

sub restores_as
{
	my ($dump, $expected, $name, @options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is_deeply([ load(output_of($dump, $PROGRAM), 'copy') ], [ 0, '' ], "$name: restores");
	return is_deeply(lines(dump_of($stock, 'copy', @options)), lines($expected), "$name: dumps as the original");
}

# The program fails with the message, and so does psql on what it has written.
sub refused
{
	my ($dump, $message, $name, @psql_options) = @_;
	my ($status, $out, $err) = run_with($dump, $PROGRAM);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is($status, 1, "$name: exit status");
	like($err, $_, "$name: message") for ref $message eq 'ARRAY' ? @$message : $message;
	new_copy();
	return like(join(' ', load($out, 'copy', @psql_options)),
		qr/^2 .*FATAL:  $PROGRAM failed/s, "$name: psql fails");
}

# The original, in two databases of different encodings.

my $ODD = 'odd "name';
$source->sql(<<~'END');
	DROP EXTENSION art_index;
	CREATE ROLE visitor;
	ALTER ROLE visitor SET session_preload_libraries = auto_explain;
	CREATE DATABASE shop;
	ALTER DATABASE shop SET work_mem = '2MB';
	CREATE DATABASE "odd ""name" ENCODING LATIN1 TEMPLATE template0;
	END
$source->sql(slurp_file('test/t/portable.sql'), db => 'shop');
$source->sql(qq{CREATE TABLE "caf\xe9" (k text PRIMARY KEY); INSERT INTO "caf\xe9" VALUES ('\xe9');
	CREATE COLLATION english (provider = icu, locale = 'en'); CREATE INDEX icu ON "caf\xe9" (k COLLATE english)},
	db => $ODD);

my @TABLES = map { "--table=$_" } qw(users own events* art art_index_stats lookalike);
my $original = dump_of($source, 'shop');
my $original_schema = dump_of($source, 'shop', '--schema-only');
my $original_tables = dump_of($source, 'shop', @TABLES);
my $original_cluster = output_of('', 'pg_dumpall', '--dbname=' . $source->connstr('postgres'));

ok( output_of($original_cluster, $PROGRAM) eq $original_cluster =~ s/^CREATE VIEW public.lookalike .*?;/guarded($&)/msre,
	'a dump without the extension is unchanged, but for a guard on a name that could be ours');

# Switch it, in every way that leaves a mark on a dump.

$source->sql(<<~'END', db => 'shop');
	CREATE EXTENSION art_index SCHEMA "Ext; 1";
	REINDEX (METHOD art) SCHEMA public;
	REINDEX (METHOD olc_btree) TABLE events;
	REINDEX (METHOD btree) INDEX events_new_pkey;
	ALTER TABLE users DROP CONSTRAINT users_place_login_key, ADD UNIQUE (place) INCLUDE (login)
		WITH (sync = olc, deduplicate_items = off, method = art, fillfactor = 70) DEFERRABLE INITIALLY DEFERRED;

	SET search_path = public, "Ext; 1";
	DROP INDEX own_plain, own_named, own_icu;
	CREATE INDEX own_plain ON own USING olc_btree (id, email, login);
	CREATE INDEX own_named ON own USING art (login varchar_pattern_ops DESC, (login || ',') text_pattern_ops,
		code COLLATE "C" bpchar_pattern_ops, net cidr_ops, email text_ops) INCLUDE (tags)
		WITH (fillfactor = 60, sync = olc) WHERE place > 0;
	CREATE UNIQUE INDEX own_icu ON own USING art (name text_icu_ops, code bpchar_icu_ops, nick name_icu_ops,
		login COLLATE english text_icu_ops) NULLS NOT DISTINCT WITH (sync = rowex);
	ALTER TABLE own DROP CONSTRAINT own_exclusion,
		ADD CONSTRAINT own_exclusion EXCLUDE USING art (login text_pattern_ops WITH =, id WITH =);

	CREATE OPERATOR CLASS jsonb_ops DEFAULT FOR TYPE jsonb USING art AS OPERATOR 3 =, FUNCTION 1 jsonb_send(jsonb);
	COMMENT ON OPERATOR CLASS jsonb_ops USING art IS 'unused';
	ALTER FUNCTION quoted SET art_index.replace_btree = art SET art_index.enable_batch_join = off;
	ALTER PROCEDURE atomic SET art_index.enable_distinct_scan = off;
	ALTER PROCEDURE atomic DEPENDS ON EXTENSION art_index;
	ALTER MATERIALIZED VIEW totals DEPENDS ON EXTENSION art_index;
	ALTER DATABASE shop SET art_index.replace_btree = art;
	ALTER ROLE visitor SET art_index.enable_batch_join = off;
	ALTER ROLE visitor IN DATABASE shop SET art_index.replace_btree = olc_btree;
	ALTER ROLE visitor SET session_preload_libraries = art_index, auto_explain, '$libdir/art_index';
	ALTER ROLE visitor IN DATABASE shop SET session_preload_libraries = art_index;
	GRANT SET ON PARAMETER art_index.replace_btree TO visitor;
	GRANT SELECT (state) ON "Ext; 1".art_index_stats TO visitor;
	END

# Each of the extension's functions and views then has a line in the dump.
$source->sql(<<~'END', db => 'shop');
	SELECT format('REVOKE ALL ON %s %s FROM PUBLIC', replace(type, 'view', 'table'), identity)
	FROM pg_depend, pg_identify_object(classid, objid, 0)
	WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'art_index')
		AND type IN ('function', 'view') \gexec
	END
$source->sql(qq{CREATE EXTENSION art_index; ALTER EXTENSION art_index SET SCHEMA pg_catalog;
	REINDEX (METHOD olc_btree) SCHEMA public;
	DROP INDEX icu; CREATE INDEX icu ON "caf\xe9" USING art (k COLLATE english text_icu_ops)}, db => $ODD);

my $switched = dump_of($source, 'shop');
cmp_ok(scalar(() = $switched =~ /^(?:CREATE|    ADD) .*(?:method=|USING art |USING olc_btree )/mg),
	'>=', 25, 'the dump has our indexes');

for my $options ([], ['--inserts'], ['--quote-all-identifiers'], [ '--clean', '--if-exists' ],
	[ '--verbose', '--use-set-session-authorization' ])
{
	new_copy();
	restores_as(dump_of($source, 'shop', @$options), $original, "pg_dump @$options");
}
unlike(output_of(dump_of($source, 'shop', '--clean'), $PROGRAM),
	qr/^DROP (?:EXTENSION art_index|OPERATOR)/m, '--clean drops nothing of ours');

new_copy();
restores_as(dump_of($source, 'shop', '--schema-only'), $original_schema, '--schema-only', '--schema-only');

for my $format (qw(custom directory))
{
	my $archive = $source->basedir . "/$format";

	dump_of($source, 'shop', "--format=$format", "--file=$archive");
	new_copy();
	if ($format eq 'custom')
	{
		restores_as(output_of('', 'pg_restore', '--file=-', $archive), $original, $format);
		refused(slurp_file($archive), qr/is an archive of pg_dump\n.*pg_restore -f -/, 'an archive');
		next;
	}

	# The manual's recipe for loading the rows in parallel.
	load(output_of(output_of('', qw(pg_restore --file=- --section=pre-data), $archive), $PROGRAM), 'copy');
	output_of('', qw(pg_restore --jobs=2 --section=data), '--dbname=' . $stock->connstr('copy'), $archive);
	restores_as(output_of('', qw(pg_restore --file=- --section=post-data), $archive), $original, $format);
}

new_copy();
$stock->sql("CREATE EXTENSION citext; CREATE COLLATION english (provider = icu, locale = 'en')", db => 'copy');
is_deeply([ load(output_of(dump_of($source, 'shop', @TABLES), $PROGRAM), 'copy') ], [ 0, '' ], '--table: restores');
is_deeply(lines(dump_of($stock, 'copy', @TABLES)), lines($original_tables), '--table: dumps as the original');

$stock->sql('DROP DATABASE copy');
like(join(' ', load(output_of(output_of('', 'pg_dumpall', '--dbname=' . $source->connstr('postgres')), $PROGRAM), 'postgres')),
	qr/\A0 .*role "\w+" already exists\n\z/, 'pg_dumpall: restores, and goes on after its usual error');
is_deeply(lines(output_of('', 'pg_dumpall', '--dbname=' . $stock->connstr('postgres'))),
	lines($original_cluster), 'pg_dumpall: dumps as the original');
is_deeply([ load(output_of(dump_of($source, 'shop', '--clean', '--create'), $PROGRAM), 'postgres') ],
	[ 0, '' ], '--clean --create: restores');
is_deeply(lines(dump_of($stock, 'shop')), lines($original), '--clean --create: dumps as the original');

# Encodings and line ends.  The second byte of a character in the data is a backslash in SJIS,
# and that of another is in BIG5.

for my $encoding (qw(SJIS BIG5))
{
	local $ENV{PGOPTIONS} = '-c standard_conforming_strings=off';
	my $dump = dump_of($source, 'shop', '--inserts', "--encoding=$encoding");

	delete $ENV{PGOPTIONS};
	like($dump, qr/^SET standard_conforming_strings = off;.*[\x80-\xff]\\'/ms, "$encoding: the dump has the trap");
	new_copy();
	restores_as($dump, $original, $encoding);
}

sub guarded
{
	my ($statement) = @_;

	return "SET exit_on_error = on;\n$statement\nRESET exit_on_error;";
}

my $OURS = 'CREATE INDEX i ON t USING art (k);';
my $BTREE = guarded('CREATE INDEX i ON t USING btree (k);');

# Each must be copied as it is, and leave the statement after it to be translated.
for my $text (
	(map { "SET client_encoding = '$_'; SELECT E'\x95\\', E'\x81\x30\x81\x30\\'';" }
		qw(SJIS SHIFT_JIS_2004 BIG5 GBK UHC GB18030 JOHAB)),
	"SET client_encoding = 'SJIS'; SELECT E'\xb1\\'', \$\x95\\\$ ' \$\x95\\\$;",
	"SET client_encoding = 'SJIS';\n\\connect other\nSELECT E'\x95\\'';",
	"SET client_encoding = 'LATIN1'; SELECT E'\xe9\\'';",
	"\\encoding GBK\nSELECT E'\x95\\';",
	"SELECT '\\', e'\\'; $OURS', a\$\$, \$1, \$a\$ \$\$; $OURS \$b\$a\$;",
	"/* /* ' */ $OURS */ -- ' $OURS",
	"\\echo ' $OURS",
	"COPY t FROM stdin; -- '\n$OURS\n\\.x\n'\n\\.",
	"COPY t FROM stdin;\r\n\\.\r",
	"COPY (SELECT * FROM stdin) TO stdout;",
	"CREATE INDEX i ON t USING other (k) WITH (method=art, sync=olc);",
	"CREATE TABLE t (k int UNIQUE, exclude int) USING art WITH (method=art);",
	"CREATE EXTENSION art_index_other; DELETE FROM t USING art;")
{
	is(output_of("$text\n$OURS", $PROGRAM), "$text\n$BTREE", 'unchanged: ' . $text =~ s/[^ -~]/?/gr);
}

is(output_of("\xef\xbb\xbf$OURS", $PROGRAM), "\xef\xbb\xbf$BTREE", 'a byte order mark');
ok(output_of($switched =~ s/\n/\r\n/gr, $PROGRAM) =~ s/\r\n/\n/gr eq output_of($switched, $PROGRAM), 'CRLF');
is( output_of('CREATE TABLE t (a int PRIMARY KEY WITH (method = art), b text, UNIQUE (b) WITH (method = art, fillfactor = 50),
		EXCLUDE USING olc_btree (a WITH =)) WITH (fillfactor = 90);', $PROGRAM),
	'CREATE TABLE t (a int PRIMARY KEY, b text, UNIQUE (b) WITH (fillfactor = 50),
		EXCLUDE USING btree (a WITH =)) WITH (fillfactor = 90);',
	'constraints within CREATE TABLE');
is(output_of('CREATE INDEX ON t USING art (k s.art_index_citext_ops);', $PROGRAM),
	guarded('CREATE INDEX ON t USING btree (k s.citext_ops);'), 'the class for citext, where it is not the default');

# Every class in the catalog has a counterpart that btree has for the same type.
my @classes = split /\n/, $source->sql(<<~'END', db => 'shop');
	SELECT DISTINCT format('CREATE TEMP TABLE %s (k %s); CREATE INDEX ON %1$s USING art (k ext.%1$s);',
		opcname, replace(opcintype::regtype::text, 'anyenum', 'mood'))
	FROM pg_opclass WHERE opcnamespace = '"Ext; 1"'::regnamespace AND opcintype <> 'jsonb'::regtype
	END
cmp_ok(scalar @classes, '>=', 38, 'the classes of the extension');
is_deeply([ load(output_of("CREATE TYPE mood AS ENUM (); @classes", $PROGRAM), 'copy') ], [ 0, '' ], 'each has a counterpart');

# Statements, lines and comments that are each larger than the program's address space.
my $HUGE = 'x' x (9 * 1024 * 1024);
my $rest = " WHERE k <> '$HUGE' /* $HUGE */;";
my $others = "\n-- $HUGE\nCOPY t FROM stdin;\n$HUGE\n\\.\nSELECT \$\$$HUGE\$\$;";
ok( output_of("COMMENT ON EXTENSION art_index IS '$HUGE';CREATE INDEX ON t (k) WITH (method=art)$rest$others",
		'sh', '-c', "ulimit -v 8192; exec $PROGRAM") eq guarded("CREATE INDEX ON t (k)$rest") . $others,
	'constant memory');

# What it cannot translate.

$source->sql(<<~'END');
	CREATE EXTENSION art_index;
	CREATE TABLE t (id int PRIMARY KEY WITH (method = art), x xid, word text, key bytea DEFAULT art_index_sort_key(''::text));
	CREATE VIEW watch AS SELECT state FROM art_index_stats JOIN t ON id = height;
	CREATE FUNCTION used() RETURNS int8 BEGIN ATOMIC SELECT 1; SELECT used_bytes FROM art_index_memory(); END;
	CREATE FUNCTION own_key(text) RETURNS bytea LANGUAGE c AS 'art_index', 'art_index_sort_key';
	CREATE INDEX by_key ON t (art_index_sort_key(word));
	CREATE OPERATOR CLASS xid_ops DEFAULT FOR TYPE xid USING art AS OPERATOR 3 =, FUNCTION 1 xidsend(xid);
	CREATE OPERATOR CLASS my_ops FOR TYPE text USING art AS OPERATOR 3 =, FUNCTION 1 textsend(text);
	CREATE INDEX mine ON t USING art (word my_ops);
	ALTER TABLE t ADD CONSTRAINT alone EXCLUDE USING art (word my_ops WITH =);
	END

my ($status, $out, $err) = run_with(dump_of($source, 'postgres'), $PROGRAM);
is($status, 1, 'objects that need the extension: exit status');
is_deeply(
	[ sort $err =~ /error: line \d+: cannot translate (.*)/g ],
	[   'constraint "alone" of table "public.t", which uses operator class "public.my_ops"',
		'function "public.own_key", which uses the library "art_index"',
		'function "public.used", which uses the extension\'s function "public.art_index_memory"',
		'index "by_key", which uses the extension\'s function "public.art_index_sort_key"',
		'index "mine", which uses operator class "public.my_ops"',
		'operator class "public.xid_ops", as btree has no default class for type "xid"',
		'table "public.t", which uses the extension\'s function "public.art_index_sort_key"',
		'view "public.watch", which uses the extension\'s view "public.art_index_stats"'
	],
	'each is named');
new_copy();
is((load($out, 'copy'))[0], 2, 'psql fails');

refused(dump_of($source, 'postgres', '--table=watch'), qr/view "public.watch"/, 'a view alone', '--single-transaction');
like((run_with(dump_of($source, 'postgres', '--binary-upgrade'), $PROGRAM))[2],
	qr/cannot translate extension "art_index" in a dump made with --binary-upgrade/, '--binary-upgrade');

my $TYPE = 'CREATE TYPE s.code (INPUT = i); CREATE OPERATOR CLASS s.a DEFAULT FOR TYPE s.code USING art AS STORAGE x;';
like((run_with($TYPE, $PROGRAM))[2], qr/operator class "s.a".*type "s.code"/, 'a type that btree has no class for');
is((run_with("$TYPE CREATE OPERATOR CLASS s.b DEFAULT FOR TYPE s.code USING btree AS STORAGE x;", $PROGRAM))[0],
	0, 'one whose btree class comes later');

# The user's objects may have the names of ours.
$source->sql(<<~'END');
	CREATE DATABASE namesakes;
	\connect namesakes
	CREATE EXTENSION art_index;
	CREATE TABLE art_index_status (id int PRIMARY KEY, parent int REFERENCES art_index_status);
	CREATE FUNCTION art_handler() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
	CREATE TRIGGER handle BEFORE INSERT ON art_index_status FOR EACH ROW EXECUTE FUNCTION art_handler();
	CREATE VIEW statuses AS TABLE art_index_status;
	END
new_copy();
for my $section (qw(pre-data post-data))
{
	my ($failed, $script, $messages) = run_with(dump_of($source, 'namesakes', "--section=$section"), $PROGRAM);

	is_deeply([ $failed, $messages, load($script, 'copy') ], [ 0, '', 0, '' ], "namesakes: $section restores");
}
$source->sql('CREATE VIEW art_index_memory AS SELECT * FROM art_index_memory()', db => 'namesakes');
new_copy();
like(join(' ', load(output_of(dump_of($source, 'namesakes'), $PROGRAM), 'copy')),
	qr/^2 .*FATAL: .*art_index_memory\(\) does not exist/, 'a namesake does not hide the use of our function');

# Without CREATE EXTENSION, or within a constant, only the server can tell whose a name is.
for my $case (
	[ 'a regclass constant', "CREATE TABLE m.t (r regclass DEFAULT 'art_index_stats')" ],
	[ 'a regproc constant', "CREATE VIEW m.v AS SELECT 'art_index_check'::regproc" ],
	[ 'a row type', 'CREATE TABLE m.t (s art_index_stats)', '--schema=m' ],
	[ 'a later table of FROM', 'CREATE VIEW m.v AS SELECT state FROM pg_am, art_index_stats', '--schema=m' ],
	[ "an operator's function", 'CREATE OPERATOR m.## (RIGHTARG = text, FUNCTION = art_index_sort_key)', '--schema=m' ])
{
	my ($name, $definition, @options) = @$case;

	$source->sql("CREATE DATABASE uses;\n\\connect uses\nCREATE EXTENSION art_index; CREATE SCHEMA m; $definition");
	new_copy();
	like(join(' ', load(output_of(dump_of($source, 'uses', @options), $PROGRAM), 'copy')),
		qr/^2 .*FATAL: .*art_index_\w+.* does not exist/, "$name stops psql");
	$source->sql('DROP DATABASE uses');
}

# Only the server can tell that a key is too long for btree.
$source->sql(<<~'END');
	CREATE TABLE long (k text PRIMARY KEY WITH (method = art));
	INSERT INTO long SELECT string_agg(md5(g::text), '') FROM generate_series(1, 150) g;
	END
new_copy();
like(join(' ', load(output_of(dump_of($source, 'postgres', '--table=long'), $PROGRAM), 'copy')),
	qr/^2 .*FATAL: .*exceeds btree.*"long_pkey"/, 'a btree that cannot be built stops psql');

# Input that is not a whole dump in plain text.

my $small = dump_of($source, 'shop', '--table=art');
my $complete = index($small, 'dump complete');
is_deeply([ grep { (run_with(substr($small, 0, $_), $PROGRAM))[0] != 1 } grep { $_ % 23 == 0 } 0 .. $complete ],
	[], 'a dump that is cut short fails wherever that is');

refused(substr($switched, 0, index($switched, $_->[0]) + length $_->[0]), $_->[1], "cut short after $_->[0]")
  for [ 'OWNER TO', qr/ends within a statement/ ],
  [ "5\tAnn5", qr/ends within the rows of a COPY/ ],
  [ "lowrite(0, '", qr/ends within quotes/ ],
  [ 'SET row_security = off;', qr/ends before the dump is complete/ ];

# Here the start has been written by the time that the input ends.
my $LONG = 'x' x (1024 * 1024);
for my $end ("INSERT INTO t SELECT '$LONG'", "INSERT INTO t VALUES (E'$LONG\\", "COPY t FROM stdin;\n$LONG",
	"CREATE FUNCTION f() RETURNS text BEGIN ATOMIC SELECT (\$a\$$LONG\$", "/* /* $LONG")
{
	my $name = 'cut short in ' . substr($end, 0, 17);

	refused("CREATE TABLE t (k text);\n$end", qr/the input ends/, $name);
	is($stock->sql('SELECT count(*) FROM t', db => 'copy'), 0, "$name: the part is not run");
}

refused('', qr/ends before any statement/, 'no input');
refused(dump_of($source, 'shop', '--compress=1'), qr/compressed with gzip/, 'gzip');
refused("\xff\xfe" . $small =~ s/(.)/$1\0/gsr, qr/UTF-16/, 'UTF-16');
like((run_with($_->[0], 'sh', '-c', $_->[1]))[2], $_->[2], $_->[1])
  for [ $small =~ s/(.)/$1\0/gsr, $PROGRAM, qr/has a zero byte/ ],
  [ "\\i other.sql\n", "$PROGRAM -", qr/must come on standard input/ ],
  [ "\\i other.sql\n", $PROGRAM, qr/cannot translate the file that "\\i other.sql" reads/ ],
  [ '', "$PROGRAM </", qr/could not read standard input/ ],
  [ $small, "$PROGRAM >/dev/full || echo failed >&2", qr/could not write .*: No space left on device\nfailed/ ];

$stock->finish;
$source->finish;
done_testing();
