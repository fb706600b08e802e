# A standby without the library, or without the memory and not allowed to spill, keeps
# replaying and gives right answers.
use strict;
use warnings FATAL => 'all';

use Test::More;

use ArtTest;
use ArtTest::Replication;

my $primary = new_primary('primary', "wal_consistency_checking = ''");
create_tables($primary, 1000);
my $bare = new_standby('bare', $primary, "shared_preload_libraries = ''");
my $small = new_standby('small', $primary, "art_index.memory_limit = 1MB\nart_index.spill_limit = 0");
my @tables = map { $_->{name} } index_methods();

# These plans, and the cursors, are made while there are trees.
$small->wait_until(all_in_state('ready'));
my $session = $small->session;
$session->sql($small->force_scan('only')
	  . for_each_table('PREPARE @T@ AS SELECT count(*), sum(k) FROM @T@ WHERE k > 500; EXECUTE @T@'));
$session->sql('BEGIN; '
	  . for_each_table('DECLARE @T@ SCROLL CURSOR FOR SELECT k FROM @T@ ORDER BY k; MOVE 10 IN @T@'));

# No method holds 100,000 random keys in a megabyte.
$primary->sql(for_each_table(
		'INSERT INTO @T@ SELECT hashint8extended(i, 0) | 65536, NULL FROM generate_series(1, 100000) i'));
catch_up($primary, $bare, $small);
like($small->new_log, qr/dropped the tree of index \d+ .* outgrown its room/, 'the log names what is dropped');

for my $table (@tables)
{
	isnt($small->index_stat("${table}_k", 'state'), 'ready', "$table: outgrown by replay");
	is( $session->sql("FETCH ALL FROM $table"),
		join("\n", 11 .. 1000),
		"$table: an open cursor goes on in the file");
	is($session->sql("FETCH BACKWARD 2 FROM $table"), "1000\n999", "$table: and comes back");
}
$session->sql('COMMIT');

for my $table (@tables)
{
	my $query = "SELECT count(*), sum(k) FROM $table WHERE k > 500";
	my $right = $primary->sql($query);

	like($session->sql("EXPLAIN EXECUTE $table"), qr/Index Only Scan/, "$table: the plan is cached");
	is($session->sql("EXECUTE $table"), $right, "$table: a cached plan reads the file");
	like($small->messages("SELECT art_index_load('${table}_k')"),
		qr/ERROR:  53200/, "$table: a load says why it fails");

	for my $standby ($small, $bare)
	{
		my $force = $standby->force_scan('index');
		my $name = "$table on " . $standby->name;

		unlike($standby->sql("$force EXPLAIN $query"), qr/Index/, "$name: new plans leave it out");
		is($standby->sql("$force $query"), $right, "$name: the answer is right");
	}
	is($bare->index_stat("${table}_k", 'state'), 'not_preloaded', "$table: the state says why");
}
$session->quit;

$primary->sql(for_each_table('DELETE FROM @T@ WHERE k < -1e18::int8 OR k > 1e17::int8'));
churn($primary, 1);
catch_up($primary, $bare, $small);

$small->configure('art_index.memory_limit' => '100MB');
tables_agree($small, 'after the limit is raised');

$bare->append_conf('postgresql.conf', "shared_preload_libraries = 'art_index'");
$bare->restart;
tables_agree($bare, 'files that stock redo wrote');

# With spilling, as by default, a small limit costs no index.
$small->configure('art_index.memory_limit' => '1MB', 'art_index.spill_limit' => -1);
$small->wait_until('SELECT used_bytes < limit_bytes FROM art_index_memory()');
$primary->sql(for_each_table('INSERT INTO @T@ SELECT i, md5(i::text) FROM generate_series(2000, 22000) i'));
catch_up($primary, $small);
is($small->sql(all_in_state('ready') . ' HAVING sum(spilled_bytes) > 2e6'), 't', 'replay spills');

# The primary's VACUUM compacts its trees, and the standby's launcher its own.
$small->configure('art_index.memory_limit' => '100MB');
$small->wait_until('SELECT spilled_bytes = 0 FROM art_index_memory()');
$primary->sql(for_each_table('DELETE FROM @T@ WHERE hashint8(k) % 10 <> 0; VACUUM @T@'));
catch_up($primary, $small);
$small->wait_until('SELECT used_bytes < 1.25 * ' . $primary->used_bytes . ' FROM art_index_memory()');
tables_agree($small, 'after it has spilled, moved back and compacted');

$_->finish for $bare, $small, $primary;
done_testing();
