# art_index_advice(), and the SQL of docs/switching.md, as a DBA would run them.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', conf => "shared_preload_libraries = ''\nautovacuum = off");

$node->sql('CREATE DATABASE shop');
my %shop = (db => 'shop');
$node->sql(<<~'END', %shop);
	CREATE SCHEMA "An Extension";
	CREATE EXTENSION art_index SCHEMA "An Extension";
	ALTER DATABASE shop SET search_path = public, "An Extension";
	CREATE TYPE mood AS ENUM ('sad', 'glad');
	CREATE TABLE t (id int PRIMARY KEY, at int, idle int, m mood, j jsonb, s text COLLATE "C",
		CONSTRAINT t_excl EXCLUDE (at WITH =));
	INSERT INTO t SELECT g, g, g, 'sad', '1', repeat('x', g / 20000 * 9000) FROM generate_series(1, 20000) g;
	CREATE INDEX t_range ON t (at, id);
	CREATE INDEX t_idle ON t (idle);
	CREATE INDEX t_enum ON t (m);
	CREATE INDEX t_json ON t (j);
	CREATE INDEX t_long ON t (s);
	CREATE INDEX t_hash ON t USING hash (idle);
	CREATE ROLE tenant;
	CREATE SCHEMA "a ""b""; --" AUTHORIZATION tenant;
	GRANT USAGE ON SCHEMA "An Extension" TO tenant;
	SET ROLE tenant;
	CREATE TABLE "a ""b""; --".p (k int CONSTRAINT "select" PRIMARY KEY) PARTITION BY RANGE (k);
	CREATE TABLE "a ""b""; --".p0 PARTITION OF "a ""b""; --".p FOR VALUES FROM (1) TO (25000);
	CREATE TABLE "a ""b""; --".p1 PARTITION OF "a ""b""; --".p DEFAULT;
	INSERT INTO "a ""b""; --".p SELECT generate_series(1, 50000);
	RESET ROLE;
	VACUUM ANALYZE;
	DO $$ BEGIN
		FOR i IN 1..1000 LOOP PERFORM FROM t WHERE id = i; END LOOP;
		PERFORM count(id) FROM t WHERE at BETWEEN 1000 AND 1500;
	END $$;
	SELECT pg_stat_force_next_flush();
	END

sub advice
{
	my ($before) = @_;

	return $node->sql(
		"@{[ $before // '' ]};
		 SELECT relname, method, reason FROM art_index_advice() JOIN pg_class ON oid = indexrelid
		 ORDER BY relname COLLATE \"C\"", %shop);
}

my @rows = (
	qr/select\|art\|.*no scans/, qr/t_enum\|\|.*no query/,
	qr/t_excl\|art\|.*lookups.*locks its table/, qr/t_idle\|\|.*no query/,
	qr/t_json\|\|.*no operator class/, qr/t_long\|\|.*too long/,
	qr/t_pkey\|art\|.*lookups/, qr/t_range\|art\|.*scans/);
my @advice = split /\n/, advice();
is(scalar @advice, scalar @rows, 'without preloading, a row for each btree or family of them');
like($advice[$_], qr/^$rows[$_]/, "row $_") for 0 .. $#rows;
like(advice('SET ROLE tenant'), qr/^select[^\n]*$/, 'a user sees only their own');

$node->configure('shared_preload_libraries' => 'art_index');
$node->restart;
$node->configure('art_index.memory_limit' => '512kB');
like(advice(), qr/or it will spill/, 'it warns of spilling');
$node->configure('art_index.spill_limit' => 0);
like(advice(), qr/t_excl\|art.*t_range\|\|It would not fit/s, 'with no spilling, it takes the most used that fit');
$node->configure('art_index.memory_limit' => undef, 'art_index.spill_limit' => undef);

is( $node->sql(<<~'END', %shop), 'top_k', 'a partition is counted once, whatever lies between it and the top');
	BEGIN;
	CREATE TABLE top (k int) PARTITION BY LIST (k);
	CREATE TABLE top_middle PARTITION OF top DEFAULT PARTITION BY LIST (k);
	CREATE TABLE top_leaf PARTITION OF top_middle DEFAULT;
	CREATE INDEX top_k ON top (k);
	REINDEX (METHOD art) INDEX top_middle_k_idx;
	REINDEX (METHOD btree) INDEX top_leaf_k_idx;
	SELECT indexrelid FROM art_index_advice() WHERE indexrelid::text LIKE 'top%';
	ROLLBACK;
	END

# The functions have listed both indexes by the time that they wait for the first.
my ($dropper, $asker) = map { $node->session } 1 .. 2;
for my $function (qw(art_index_advice art_index_savings))
{
	$dropper->sql(<<~'END');
		CREATE TABLE gone (k int PRIMARY KEY);
		CREATE TABLE gone_too (k int PRIMARY KEY) PARTITION BY LIST (k);
		CREATE TABLE gone_part PARTITION OF gone_too DEFAULT;
		BEGIN;
		DROP TABLE gone, gone_too;
		END
	$asker->start("SELECT count(*) FROM $function()")->wait_until_blocked_by($dropper);
	$dropper->sql('COMMIT');
	is_deeply([ $asker->result ], [ 0, '' ], "$function() bears with indexes that are dropped meanwhile");
}

$asker->sql(<<~'END');
	CREATE FUNCTION tagged(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN ''on '' || $1::date; END';
	CREATE TABLE days AS SELECT text '12/31/1999' AS day;
	CREATE INDEX ON days (tagged(day));
	SET DateStyle = DMY;
	END
is_deeply(
	[ $asker->start('SELECT reason FROM art_index_advice() JOIN art_index_savings() USING (indexrelid)')->result ],
	[ 'Its expressions could not be run: they fail with SQLSTATE 22008.', '' ],
	'an expression that fails on a row is reported, and the row is not shown');

$dropper->sql('BEGIN; DROP TABLE days');
like($asker->messages('SET lock_timeout = 1; SELECT FROM art_index_advice()'), qr/ERROR:  55P03/, 'a timeout ends it');
$dropper->sql('COMMIT');
$_->quit for $dropper, $asker;

# The sum is what converting everything takes, whatever the advice is for each index.
$node->sql(<<~'END');
	CREATE TABLE s (id int PRIMARY KEY, idle uuid, kind int, j jsonb, name text COLLATE "C");
	INSERT INTO s SELECT g, md5(g::text)::uuid, g % 100, to_jsonb(g), md5(g::text) FROM generate_series(1, 50000) g;
	CREATE FUNCTION helper(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN $1;
	CREATE FUNCTION tidy(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN public.helper($1); END';
	CREATE INDEX s_idle ON s (idle);
	CREATE INDEX s_kind ON s (kind);
	CREATE INDEX s_json ON s (j);
	CREATE INDEX s_tidy ON s (tidy(name));
	CREATE TABLE parts (k int, s text COLLATE "C") PARTITION BY LIST (k);
	CREATE TABLE fit PARTITION OF parts FOR VALUES IN (0);
	CREATE TABLE unfit PARTITION OF parts DEFAULT;
	INSERT INTO parts SELECT 0, name FROM s UNION ALL SELECT 1, repeat('x', 9000);
	CREATE INDEX parts_s ON parts (s);
	VACUUM ANALYZE s;
	SELECT count(*) FROM generate_series(1, 1000) i, LATERAL (SELECT FROM s WHERE id = i OFFSET 0) found;
	SELECT count(*) FROM s WHERE kind = 7;
	SELECT pg_stat_force_next_flush();
	END
my $figures = 'SELECT indexrelid::text, memory_bytes FROM art_index_advice() WHERE memory_bytes IS NOT NULL ORDER BY 1';
my $predicted = $node->sql($figures);
is($node->sql("SELECT string_agg(indexrelid::text, ' ' ORDER BY indexrelid) FROM art_index_advice() WHERE method IS NULL"),
	's_idle s_json s_tidy parts_s', 'it advises against some that REINDEX converts, and some that it does not');

$node->configure('art_index.memory_limit' => '512kB', 'art_index.spill_limit' => 0);
is($node->sql($figures), $predicted, 'an index that would not fit has its figure');
$node->configure('art_index.memory_limit' => undef, 'art_index.spill_limit' => undef);

like($node->sql(<<~"END"), qr/^t\n\Q$predicted\E$/, 'so has one whose expression a monitor cannot run');
	BEGIN;
	CREATE OR REPLACE FUNCTION tidy(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN helper(\$1); END';
	SET ROLE pg_monitor;
	SELECT reason ~ 'could not be run' FROM art_index_advice() WHERE indexrelid = 's_tidy'::regclass;
	$figures;
	ROLLBACK;
	END

$node->sql('REINDEX (METHOD art) SCHEMA CONCURRENTLY public');
my %predicted = split /[|\n]/, $predicted;
my %taken = split /[|\n]/, $node->sql('SELECT indexrelname, memory_bytes FROM art_index_stats');
is_deeply([sort keys %predicted], [sort keys %taken], 'the indexes that have a figure are those that are converted');
cmp_ok(abs($taken{$_} / $predicted{$_} - 1), '<', 0.15, "$_ takes what it said") for sort keys %taken;

# Every example on the page runs, in its order, but for those that 087_savings.pl runs.
my @examples = grep { !/pg_stat_statements/ } slurp_file('docs/switching.md') =~ /^```sql\n(.*?)^```/msg;
my $planned = $node->sql('SELECT sum(memory_bytes) FROM art_index_advice() WHERE method IS NOT NULL', %shop);
my $ran_advice;
for my $example (@examples)
{
	my ($status, undef, $errors) = $node->psql('shop', "SET client_min_messages = warning; $example");

	is("$status $errors", '0 ', 'runs: ' . substr((split /\n/, $example)[0], 0, 70));
	next if $example !~ /\\gexec/;
	$ran_advice = 1;
	is($node->sql('SELECT count(statement), count(*) FROM art_index_advice()', %shop), '0|4',
		'its statements leave only what it said to leave');
	my $taken = $node->sql('SELECT sum(memory_bytes) FROM art_index_stats', %shop);
	cmp_ok(abs($taken / $planned - 1), '<', 0.3, 'and take about the memory that it said');

	is( $node->sql(
			"SET search_path = public; CREATE INDEX t_prefix ON t USING art ((id::text) text_pattern_ops);
			 EXPLAIN (COSTS OFF) SELECT FROM t WHERE id::text LIKE '1234%'", %shop) =~ /t_prefix/ ? 'used' : 'unused',
		'used', 'a stock class resolves, though the extension is not on the search path');
}
ok($ran_advice, 'the page has the way to run the advice');
is($node->sql("SELECT count(*) FROM pg_am WHERE amname = 'art'", %shop), 0, 'and ends with the way back');

$node->finish;
done_testing();
