# An index without a tree, as it is too large or the library is not preloaded, is left
# out of new plans.  Whatever still reaches it is answered from its file.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my @tables = map { $_->{name} } index_methods();
my $node = new_cluster('main', conf => 'art_index.spill_limit = 0');

sub table_works
{
	my ($t, $state) = @_;
	my $session = $node->session;
	my $name = "$t, $state";

	is($node->index_stat("${t}_k", 'state, memory_bytes'), "$state|0", "$name: the view says so");
	like($session->sql("EXPLAIN SELECT * FROM $t WHERE k = 5"),
		qr/Seq Scan/, "$name: new plans leave it out");
	like($session->messages("INSERT INTO $t VALUES (5)"), qr/23505/, "$name: keys stay unique");
	is( $session->sql(
			"INSERT INTO $t VALUES (5), (-5) ON CONFLICT (k) DO NOTHING RETURNING k;
			 UPDATE $t SET k = -6 WHERE k = -5 RETURNING k;
			 DELETE FROM $t WHERE k = -6 RETURNING k; VACUUM (INDEX_CLEANUP ON) $t"),
		"-5\n-6\n-6",
		"$name: writes work");

	my $rival = $node->session;
	$session->sql("BEGIN; INSERT INTO $t SELECT min(k) - 100 FROM $t");
	$rival->start("INSERT INTO $t SELECT min(k) - 100 FROM $t")->wait_until_blocked('transactionid');
	$session->sql('COMMIT');
	like(($rival->result)[1], qr/23505/, "$name: a rival insert waits, and then fails");
	$_->quit for $session, $rival;
	return $node->check_ok("${t}_k", "$name: the file is sound");
}

# More rows than one pass over the file returns.
$node->sql(
	"CREATE TABLE $_->{name} AS SELECT generate_series(1, 70000) k;
	 CREATE UNIQUE INDEX $_->{name}_k ON $_->{name} @{[ using($_, 'k') ]};
	 VACUUM ANALYZE $_->{name}") for index_methods();

for my $t (@tables)
{
	my $session = $node->session;
	my $digest = "SELECT md5(string_agg(k::text, ',')) FROM
		(SELECT k FROM $t WHERE k > 10 ORDER BY k DESC) q";
	my $expected = $node->sql($node->force_scan('seq') . $digest);

	$node->configure('art_index.memory_limit' => '64kB');
	$node->unload("${t}_k");
	like(
		$session->sql($node->force_scan('only') . "PREPARE q AS $digest; EXPLAIN EXECUTE q"),
		qr/Index Only Scan Backward/,
		"$t: a plan is made before the tree is known not to fit");
	is($session->sql('EXECUTE q'), $expected, "$t: the plan is answered from the file");
	like($session->sql('EXPLAIN EXECUTE q'), qr/Index Only/, "$t: and was not made anew");
	like($node->new_log, qr/index "${t}_k" does not fit/, "$t: the log says why");
	like($node->messages("SELECT art_index_load('${t}_k')"), qr/53200/, "$t: so does loading it");
	table_works($t, 'too_large');

	my $plan = "EXPLAIN EXECUTE r";
	$session->sql("RESET ALL; PREPARE r AS SELECT k FROM $t WHERE k = 5; $plan");
	$node->configure('art_index.memory_limit' => undef);
	$node->wait_for_state("${t}_k", 'ready');

	# Such a plan expires when the oldest running transaction changes.
	$node->sql('SELECT pg_current_xact_id()');
	like($session->sql($plan), qr/Index/, "$t: with room again, cached plans return to it");
	$node->same_as_seqscan("SELECT k FROM $t WHERE k < 100", "$t: it has the rows written since");
	$session->quit;
}

$node->configure('art_index.memory_limit' => '64kB');
$node->restart;
$node->wait_for_state("${_}_k", 'too_large') for @tables;
is($node->used_bytes, 0, 'loads that fail at start-up leave nothing behind');
$node->configure('art_index.memory_limit' => undef);

$node->adjust_conf('postgresql.conf', shared_preload_libraries => "''");
$node->restart;
for my $m (index_methods())
{
	my $t = $m->{name};

	table_works($t, 'not_preloaded');
	like(
		$node->messages($_),
		qr/55000: .*HINT:  Set shared_preload_libraries = 'art_index' in postgresql\.conf/s,
		"$t: $_ says what to configure")
	  for "CREATE INDEX ON $t " . using($m, 'k'), "SELECT art_index_load('${t}_k')";
	is( $node->messages(
			"BEGIN; TRUNCATE $t; TRUNCATE $t; ROLLBACK; DELETE FROM $t WHERE k > 1000;
			 VACUUM FULL $t; REINDEX TABLE $t; INSERT INTO $t VALUES (2000)"),
		'',
		"$t: the table can be emptied and rebuilt");
}

$node->adjust_conf('postgresql.conf', shared_preload_libraries => 'art_index');
$node->restart;
$node->same_as_seqscan("SELECT k FROM $_ WHERE k > 900", "$_: preloaded again, it is current")
  for @tables;

$node->adjust_conf('postgresql.conf', shared_preload_libraries => "''");
$node->restart;
is($node->sql("DROP INDEX $tables[0]_k; DROP TABLE $tables[1]; DROP EXTENSION art_index CASCADE;
	SELECT count(*) FROM pg_indexes WHERE schemaname = 'public'"),
	0, 'everything can be dropped without preloading');

$node->finish;
done_testing();
