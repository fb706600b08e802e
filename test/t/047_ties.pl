# An index with the option "method" has btree's order for enums, and for strings under the C
# library's collations.  The oracle is a sequential scan and a sort.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', extra => ['--encoding=UTF8']);
my @methods = index_methods();

# Each database's locale, its encoding, and the code points of its letters.
my @DATABASES = (
	[ 'en_US.UTF-8', 'UTF8', qw(61 41 E1 301 65 DF 73 2D 20 7E 37 6C B7 9 D55C) ],
	[ 'en_US.UTF-8', 'SQL_ASCII', qw(61 41 E1 65 2D 44F) ],
	[ 'cs_CZ.UTF-8', 'UTF8', qw(63 43 68 48 69 10D 2D 31) ],
	[ 'hu_HU.UTF-8', 'UTF8', qw(64 7A 73 53 63 79 6E F6 2D) ],
	[ 'th_TH.UTF-8', 'UTF8', qw(E40 E01 E02 E48 E32 E46 61 41 20) ],
	[ 'zh_CN.UTF-8', 'UTF8', qw(4E2D 6587 554A 3400 3002 61 41 2D) ],
	[ 'da_DK.ISO-8859-1', 'LATIN1', qw(61 41 E5 C5 E6 F8 7A FC 79 2D) ],
	[ 'ja_JP.EUC-JP', 'EUC_JP', qw(3042 30A2 4E9C 61 41 2D FF21) ]);

sub create_database
{
	my ($db, $locale, $encoding) = @_;

	$node->sql("CREATE DATABASE $db TEMPLATE template0 LOCALE '$locale' ENCODING '$encoding'");
	return $node->sql(slurp_file('sql/setup.sql') . <<~'END', db => $db);
		CREATE EXTENSION citext;
		CREATE TYPE size AS ENUM ('large', 'huge');
		ALTER TYPE size ADD VALUE 'small' BEFORE 'large';
		ALTER TYPE size ADD VALUE 'tiny' BEFORE 'small';
		CREATE FUNCTION pick(anyarray, seed int8) RETURNS anyelement LANGUAGE sql
			AS 'SELECT $1[1 + abs(hashint8($2) % cardinality($1))]';
		END
}

# One test: each query has the same answer by each kind of scan, and needs no sort.
sub orders_ok
{
	my ($db, $m, $name, $setup, @queries) = @_;
	my $script = join '', map { "SELECT compare(\$q\$$_\$q\$, 'index only') > 0;\n" } @queries;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is($node->sql("SET art_test.am = $m->{am}; $setup; $script", db => $db),
		join("\n", ('t') x @queries), "$m->{name}: $name");
}

for my $number (0 .. $#DATABASES)
{
	my ($locale, $encoding, @points) = @{ $DATABASES[$number] };
	my ($db, $m) = ("db$number", $methods[ $number % @methods ]);
	my $letters = join ', ', map {
		my $letter = chr hex;
		utf8::encode($letter);
		"convert_from('\\x" . unpack('H*', $letter) . "', 'UTF8')"
	} @points;

	create_database($db, $locale, $encoding);
	$node->sql(<<~"END", db => $db);
		CREATE TABLE t AS
		SELECT s, s::citext AS c, s::char(20) AS b, s::name COLLATE "default" AS n,
			   pick(enum_range(NULL::size), g) AS e
		FROM generate_series(1, 3000) g,
			 LATERAL (SELECT coalesce(string_agg(pick(ARRAY[$letters], g * 8 + i), ''), '')
					  FROM generate_series(1, g % 6) i) s (s);
		CREATE TABLE bounds AS SELECT * FROM t LIMIT 30;
		@{[ map { "CREATE INDEX t_$_ ON t ($_) " . with_method($m) . ';' } qw(s c b n) ]}
		CREATE INDEX t_all ON t (e DESC, s DESC, b) @{[ with_method($m) ]};
		VACUUM ANALYZE t;
		SELECT art_index_check(indexrelid) FROM art_index_stats;
		END
	orders_ok(
		$db, $m, "$locale in $encoding", '',
		(map {
			("SELECT $_ FROM t ORDER BY $_", "SELECT $_ FROM t WHERE $_ IS NOT NULL ORDER BY $_ DESC",
			 "SELECT $_ FROM t WHERE $_ >= (SELECT $_ FROM bounds OFFSET 1 LIMIT 1) ORDER BY $_",
			 "SELECT $_ FROM t WHERE $_ = ANY (ARRAY(SELECT $_ FROM bounds)) ORDER BY $_ DESC",
			 "SELECT min($_), max($_) FROM t WHERE $_ < (SELECT max($_) FROM bounds)")
		} qw(s c b)),
		'SELECT n FROM t ORDER BY n',
		'SELECT e, s, b FROM t ORDER BY e, s, b DESC',
		'SELECT (SELECT count(*) FROM t WHERE s > bounds.s), (SELECT count(*) FROM t WHERE s <= bounds.s) FROM bounds');
}

# The 4,096 ways to write one word's case are one group.  Some have many rows, and one has a
# large group of its own in a later column.
my $db = 'db0';
$node->sql(<<~'END', db => $db);
	CREATE FUNCTION cased(word text, bits int) RETURNS text LANGUAGE sql IMMUTABLE RETURN (
		SELECT string_agg(CASE WHEN bits >> (i - 1) & 1 = 1 THEN upper(substr(word, i, 1)) ELSE substr(word, i, 1) END, '' ORDER BY i)
		FROM generate_series(1, length(word)) i);
	CREATE TABLE big AS
		SELECT cased('abcdefghijkl', g) AS s, pick(enum_range(NULL::size), g) AS e, 'x' AS later, g AS n
		FROM generate_series(0, 4095) g
		UNION ALL
		SELECT cased('abcdefghijkl', g % 3 * 1000), pick(enum_range(NULL::size), g), cased('mnopqrst', g / 3), g
		FROM generate_series(1, 3000) g
		UNION ALL
		VALUES ('aa', 'tiny'::size, NULL, 1), ('zz', NULL, 'y', 2), (NULL, 'huge', 'Y', 3), (NULL, 'huge', 'y', 3);
	END

for my $m (@methods)
{
	my $with = with_method($m);
	my $forced = 'SET enable_seqscan = off; SET enable_sort = off; SET enable_hashjoin = off; '
	  . 'SET enable_nestloop = off; SET enable_material = off; SET art_index.enable_batch_join = off';
	my $parallel = 'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET cpu_tuple_cost = 100; '
	  . 'SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0';
	my $sorted = 'SELECT s, e, later FROM big ORDER BY s, e, later';
	my $join = 'SELECT count(*), sum(a.n * b.n) FROM big a LEFT JOIN big b USING (s) WHERE a.n % 500 < 3';

	$node->sql("CREATE INDEX big_s ON big (s, e, later, n) $with; CREATE INDEX big_e ON big (e, n) $with;
				VACUUM ANALYZE big", db => $db);
	orders_ok(
		$db, $m, "large groups, with a work_mem of $_", "SET work_mem = '$_'",
		$sorted,
		'SELECT s, e, later FROM big ORDER BY s DESC, e DESC, later DESC',
		"SELECT s FROM big WHERE s > 'abCdefghijkl' ORDER BY s LIMIT 300",
		"SELECT s, e FROM big WHERE s BETWEEN 'abcdefghiJkl' AND 'Abcdefghijkl' AND e > 'small' ORDER BY s DESC, e DESC",
		"SELECT s, e, later FROM big WHERE (s, e, later) > ('abcdefghijkl', 'small', 'mnoPqrst') ORDER BY 1, 2, 3 LIMIT 900",
		"SELECT e, n FROM big WHERE (e, n) < ('large', 77) ORDER BY e DESC, n DESC",
		"SELECT e, n FROM big WHERE e IN ('huge', 'tiny') AND n < 700 ORDER BY e, n",
		'SELECT min(s), max(s), min(e), max(e) FROM big') for qw(64kB 4MB);

	like($node->sql("$forced; $parallel; SELECT plan('$sorted')", db => $db),
		qr/^Gather Merge, Parallel Index Only Scan big_s/, "$m->{name}: a parallel scan");
	is($node->sql("$forced; $parallel; $sorted", db => $db),
		$node->sql("SET enable_indexscan = off; $sorted", db => $db), "$m->{name}: has their order");

	like($node->sql("$forced; SELECT plan('$join')", db => $db),
		qr/Merge Join(, Index Only Scan big_s[^,]*){2}$/, "$m->{name}: a merge join");
	is($node->sql("$forced; $join", db => $db),
		$node->sql("SET enable_indexscan = off; $join", db => $db), "$m->{name}: restores its marks in them");

	my $moves = 'BEGIN; DECLARE c SCROLL CURSOR FOR ' . $sorted . ';'
	  . join '', map { "MOVE RELATIVE $_; FETCH 3 c; FETCH BACKWARD 5 c;" =~ s/;/ IN c;/r }
	  qw(1 700 -20 1500 -1400 4000 -1 9000 -130);
	is($node->sql("$forced; $moves", db => $db),
		$node->sql("SET enable_indexscan = off; $moves", db => $db), "$m->{name}: a cursor turns in them");

	$node->sql("ALTER TYPE size ADD VALUE '$m->{name}' BEFORE 'small'", db => $db);
	orders_ok($db, $m, 'a new label takes its place',
		"INSERT INTO big (e, n) SELECT '$m->{name}', generate_series(1, 40)",
		'SELECT e, n FROM big ORDER BY e, n', "SELECT e FROM big WHERE e < 'small' ORDER BY e DESC");
	$node->sql('DROP INDEX big_s, big_e', db => $db);
}

# The longest keys that btree takes uncompressed, of the kinds that grow most in an entry.
for my $m (@methods)
{
	my $columns = join ', ', map { "c$_" } 1 .. 32;
	my $strings = <<~'END';
		SELECT repeat(s, $1 / octet_length(s)) FROM unnest(ARRAY[
			U&'\FDFA', U&'\00DF', 'A', E'\t', 'a-', U&'\00E9B', U&'\4E2D', U&'\023A', U&'\00E6a']) s
		END

	is($node->messages(<<~"END", db => $db), '', "$m->{name}: btree's longest keys fit");
		BEGIN;
		SET art_test.am = $m->{am};
		CREATE TABLE one (s text, c citext);
		CREATE TABLE many (@{[ $columns =~ s/(c\d+)/$1 text/gr ]});
		CREATE INDEX ON one (s) @{[ with_method($m) ]};
		CREATE INDEX ON one (c) @{[ with_method($m) ]};
		CREATE INDEX ON many ($columns) @{[ with_method($m) ]};
		INSERT INTO one SELECT s, s FROM (@{[ $strings =~ s/\$1/2692/r ]}) s (s);
		INSERT INTO many SELECT @{[ $columns =~ s/c\d+/s/gr ]} FROM (@{[ $strings =~ s/\$1/83/r ]}) s (s);
		SELECT compare('SELECT s FROM one ORDER BY s', 'only'), compare('SELECT c FROM one ORDER BY c', 'only'),
			   compare('SELECT * FROM many ORDER BY $columns', 'only');
		END
}

# en_US.UTF-8 has no weights for Korean, so all of its words are one group.
$node->sql(<<~'END', db => $db);
	CREATE TABLE korean (word text, id text, e size);
	INSERT INTO korean SELECT chr(44032 + g % 100) || chr(44032 + g / 100), md5(g::text), 'tiny'
	FROM generate_series(1, 7000) g;
	CREATE INDEX korean_word ON korean (word);
	CREATE INDEX korean_id ON korean (id, e);
	END
is( $node->sql("SELECT indexrelid, method IS NULL, reason ~ 'finds no letters' FROM art_index_advice()
				WHERE indexrelid::text ~ '^korean' ORDER BY indexrelid::text", db => $db),
	"korean_id|f|f\nkorean_word|t|t", 'the advice is to convert text and enums, but not one large group');
like($node->messages('SET client_min_messages = notice; REINDEX (METHOD art) TABLE korean', db => $db),
	qr/\A[^\n]*"korean_word" stays with access method "btree"\n[^\n]*slow to give the order[^\n]*\n[^\n]*\z/,
	'so is the conversion of a table');
like($node->messages('SET client_min_messages = notice; REINDEX (METHOD art) INDEX korean_word', db => $db),
	qr/will be slow to give the order of column "word"\n.* in 7000 different strings/,
	'named alone, the index converts with a notice');
orders_ok($db, $methods[0], 'and is in order', 'ANALYZE korean',
	'SELECT word FROM korean ORDER BY word', "SELECT word FROM korean WHERE word < repeat(chr(44040), 2) ORDER BY word DESC");

is( $node->sql(<<~'END', db => $db), "korean_id|t|t\nown|f|f", 'only an index with the option says that it has an order');
	CREATE INDEX own ON korean USING art (id, e);
	SELECT i, pg_index_column_has_property(i::regclass, 1, 'orderable'), pg_index_column_has_property(i::regclass, 2, 'orderable')
	FROM unnest('{korean_id, own}'::text[]) i;
	END

# A constraint gives an enum's index btree's class, and so an order, without a rebuild.
is( $node->sql(<<~"END", db => $db),
	CREATE TABLE labels AS SELECT unnest(ARRAY['tiny', 'small', 'huge']::size[]) AS e;
	SET client_min_messages = warning;
	CREATE UNIQUE INDEX labels_e ON labels @{[ using($methods[0], 'e') ]};
	SET enable_seqscan = off; SET enable_sort = off;
	BEGIN;
	ALTER TABLE labels ADD UNIQUE USING INDEX labels_e;
	PREPARE sorted AS SELECT ARRAY(SELECT e FROM labels ORDER BY e);
	EXECUTE sorted;
	ROLLBACK;
	EXECUTE sorted;
	END
	"{tiny,small,huge}\n{tiny,small,huge}", 'no plan outlives an order that is rolled back');

$node->finish;
done_testing();
