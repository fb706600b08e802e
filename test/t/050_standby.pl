# A hot standby answers from trees of its own, follows every change to them and to
# their files, and is ready when it is promoted.
use strict;
use warnings FATAL => 'all';

use Test::More;

use ArtTest;
use ArtTest::Keys;
use ArtTest::Replication;

my $primary = new_primary('primary', 'allow_in_place_tablespaces = on');
create_tables($primary, 1500);
create_pairs($primary);
my $standby = new_standby('standby', $primary);

sub replay
{
	my ($sql, %params) = @_;

	$primary->sql($sql, %params);
	return catch_up($primary, $standby);
}

sub nothing_leaked
{
	my ($name) = @_;

	$standby->wait_until(all_in_state('ready'));
	return $standby->no_tree_left_ok("no tree is left behind: $name");
}

$standby->wait_until(all_in_state('ready'));
tables_agree($standby, 'loaded at start');

my $load_times = 'SELECT array_agg(load_ms ORDER BY indexrelid) FROM art_index_stats';
my $loaded = $standby->sql($load_times);
my $session = $standby->session;
my $probe = for_each_table('SELECT count(*) FROM @T@ WHERE k IN (1, 1000002)');
$session->sql($standby->force_scan('only'));
is($session->sql($probe), "1\n1\n1", 'a connection sees the rows before a change');
$session->sql("PREPARE $_->{name} AS SELECT k FROM $_->{name} WHERE k IN (1, 1000002)")
  for index_methods();

# The checkpoint makes the next change to each page a full-page image.
churn($primary, 1);
$primary->sql('CHECKPOINT');
churn($primary, 2);
catch_up($primary, $standby);
is($session->sql(for_each_table('EXECUTE @T@')), "1000002\n1000002\n1000002", 'and after it');
tables_agree($standby, 'after replayed changes');
is($standby->sql($load_times), $loaded, 'the trees followed without a reload');

for my $statement (
	'REINDEX TABLE @T@',
	'REINDEX INDEX CONCURRENTLY @T@_k',
	'VACUUM FULL @T@',
	'TRUNCATE @T@; INSERT INTO @T@ SELECT i, i FROM generate_series(1, 2000) i',
	q{BEGIN; TRUNCATE @T@; INSERT INTO @T@ VALUES (-1, 'a');
	  TRUNCATE @T@; INSERT INTO @T@ SELECT i, i FROM generate_series(1, 3000) i; COMMIT},
	'BEGIN; CREATE INDEX ON @T@ @USING(s, k)@; DROP INDEX @T@_k; ROLLBACK',
	q{BEGIN; REINDEX TABLE @T@; PREPARE TRANSACTION 'a'; COMMIT PREPARED 'a'},
	q{BEGIN; REINDEX TABLE @T@; PREPARE TRANSACTION 'a'; ROLLBACK PREPARED 'a'})
{
	my $name = $statement =~ s/\s+/ /gr =~ s/\@T\@/t/gr;

	replay(for_each_table($statement));
	$session->sql(for_each_table('EXECUTE @T@'));
	tables_agree($standby, $name);
	$standby->sql('SELECT art_index_load(indexrelid) FROM art_index_stats');
	nothing_leaked($name);
}
$session->quit;

# The files of a database that comes back have their old names and build IDs.
$primary->sql("CREATE TABLESPACE space LOCATION ''; CREATE DATABASE mover");
$primary->sql('CREATE EXTENSION art_index', db => 'mover');
create_tables($primary, 500, db => 'mover');
catch_up($primary, $standby);
$standby->wait_until(all_in_state('ready'), db => 'mover');
pass('indexes that replay builds load by themselves');
$primary->sql('ALTER DATABASE mover SET TABLESPACE space');
churn($primary, 1, db => 'mover');
replay('ALTER DATABASE mover SET TABLESPACE pg_default');
tables_agree($standby, 'a database that moved away and back', db => 'mover');
replay('DROP DATABASE mover');
nothing_leaked('DROP DATABASE');

replay(<<'END');
CREATE EXTENSION bloom;
CREATE TABLE other (k int);
CREATE INDEX ON other USING bloom (k);
INSERT INTO other SELECT i % 10 FROM generate_series(1, 300) i;
DELETE FROM other WHERE k = 1;
VACUUM other;
END
$standby->same_as_seqscan(
	'SELECT k FROM other WHERE k = 2',
	"another extension's generic records are replayed",
	scans => ['bitmap']);

replay(for_each_table(<<'END'));
CREATE UNLOGGED TABLE @T@_unlogged (k int);
CREATE UNIQUE INDEX ON @T@_unlogged @USING(k)@;
INSERT INTO @T@_unlogged VALUES (1), (2)
END
churn($primary, 3);
catch_up($primary, $standby);
$standby->restart;
my $logged_ready = all_in_state('ready') . " WHERE indexrelname NOT LIKE '%unlogged%'";
$standby->wait_until($logged_ready);
churn($primary, 4);
replay(for_each_table(<<'END'));
UPDATE @T@_parent SET place = 101 - place WHERE id BETWEEN 1 AND 100;
DELETE FROM @T@_parent WHERE id % 3 = 1;
VACUUM (INDEX_CLEANUP on) @T@_parent, @T@_child;
INSERT INTO @T@_parent SELECT i, i FROM generate_series(1001, 1100) i
END
keys_hold($standby, 'on the standby');
$primary->finish;

$standby->promote;
is($standby->sql($logged_ready), 't', 'the trees are ready at promotion');
for my $table (map { $_->{name} } index_methods())
{
	like($standby->messages("INSERT INTO $table VALUES (4000001, 'x')"),
		qr/ERROR:  23505/, "$table: a replayed key is a duplicate");
	like(
		$standby->messages(
			"INSERT INTO ${table}_unlogged VALUES (1); INSERT INTO ${table}_unlogged VALUES (2), (2)"),
		qr/Key \(k\)=\(2\) already exists/,
		"$table: an unlogged index starts empty, and works");
}
keys_hold($standby, 'after promotion');
churn($standby, 5);
tables_agree($standby, 'after promotion');
$standby->finish;

done_testing();
