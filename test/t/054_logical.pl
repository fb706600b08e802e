# Logical replication into tables that have our indexes.
use strict;
use warnings FATAL => 'all';

use Test::More;

use ArtTest;
use ArtTest::Replication;

my $publisher = new_cluster('publisher', allows_streaming => 'logical');
my $subscriber = new_cluster('subscriber', conf => 'wal_retrieve_retry_interval = 50ms');

# One table is found by a primary key; the other by its whole row.
my $tables = <<'END';
CREATE TABLE @T@ (id serial PRIMARY KEY, k int8, s text COLLATE "C");
CREATE TABLE @T@_full (k int8, s text);
ALTER TABLE @T@_full REPLICA IDENTITY FULL
END
$_->sql(for_each_table($tables)) for $publisher, $subscriber;
$subscriber->sql(for_each_table(<<'END'));
CREATE UNIQUE INDEX @T@_k ON @T@ @USING(k)@;
CREATE INDEX @T@_s ON @T@ @USING(s)@;
CREATE UNIQUE INDEX @T@_full_k ON @T@_full @USING(k)@
END

my $rows = 'SELECT i, md5(i::text) FROM generate_series(1, 400) i';
$publisher->sql(for_each_table("INSERT INTO \@T\@ (k, s) $rows; INSERT INTO \@T\@_full $rows")
	  . '; CREATE PUBLICATION everything FOR ALL TABLES');
$subscriber->sql('CREATE SUBSCRIPTION copy CONNECTION '
	  . ArtTest::Cluster::literal($publisher->connstr('postgres'))
	  . ' PUBLICATION everything');
$subscriber->wait_until("SELECT bool_and(srsubstate = 'r') FROM pg_subscription_rel");

for my $round (1 .. 2)
{
	for my $suffix ('', '_full')
	{
		$publisher->sql(for_each_table(<<~"END"));
			DELETE FROM \@T\@$suffix WHERE k % 7 = $round;
			UPDATE \@T\@$suffix SET k = -k WHERE k % 5 = $round;
			INSERT INTO \@T\@$suffix (k, s) SELECT i + $round * 1000, i FROM generate_series(1, 200) i
			END
	}
	$publisher->wait_for_catchup('copy');
	$subscriber->sql('VACUUM');
}

my $contents = for_each_table(
	'SELECT count(*), sum(k) FROM @T@ WHERE k > -9999; SELECT count(*), sum(k) FROM @T@_full WHERE k > -9999');
is( $subscriber->sql($subscriber->force_scan('only') . $contents),
	$publisher->sql($contents), 'the subscriber has the same rows');
tables_agree($subscriber, 'on the subscriber');
$subscriber->check_ok("$_->{name}_full_k", "$_->{name}: replica identity full") for index_methods();

# Finding a row by our index must not keep the apply worker from pruning its page.
# PostgreSQL 17 accepts only a btree as a subscriber's replica identity.
for my $m ($subscriber->pg_version->major == 17 ? () : index_methods())
{
	my $table = "$m->{name}_hot";

	$_->sql("CREATE TABLE $table (k int NOT NULL, n int, note text);
		CREATE UNIQUE INDEX ${table}_k ON $table @{[ using($m, 'k') ]};
		ALTER TABLE $table REPLICA IDENTITY USING INDEX ${table}_k") for $publisher, $subscriber;
	$subscriber->sql('ALTER SUBSCRIPTION copy REFRESH PUBLICATION WITH (copy_data = false)');
	$publisher->sql("INSERT INTO $table VALUES (1, 0, repeat('x', 500));
		DO 'BEGIN FOR i IN 1..500 LOOP UPDATE $table SET n = i; COMMIT; END LOOP; END'");
	$subscriber->wait_until("SELECT n FROM $table", is => 500);
	cmp_ok($subscriber->sql("SELECT pg_relation_size('$table') / 8192"),
		'<', 10, "$m->{name}: applied updates prune the table");
}

# The apply worker obeys a unique index, and goes on once the conflict is gone.
for my $table (map { $_->{name} } index_methods())
{
	my $offset = -s $subscriber->logfile;

	$subscriber->sql("INSERT INTO $table VALUES (-1, 77777, 'local')");
	$publisher->sql("INSERT INTO $table (k, s) VALUES (77777, 'remote')");
	$subscriber->wait_for_log(qr/(violates unique constraint|exists in unique index) "${table}_k"/, $offset);
	$subscriber->sql("DELETE FROM $table WHERE id = -1");
	$subscriber->wait_until("SELECT s FROM $table WHERE k = 77777", is => 'remote');
	pass("$table: a duplicate stops the apply worker until it is removed");
}

$_->finish for $subscriber, $publisher;
done_testing();
