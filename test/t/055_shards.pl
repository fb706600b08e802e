# A table that is hash-partitioned over two postgres_fdw shards with our indexes.
use strict;
use warnings FATAL => 'all';

use Test::More;

use ArtTest;
use ArtTest::Replication;

my $front = new_cluster('front');
my @shards = map { new_cluster("shard$_") } 0, 1;

$front->sql('CREATE EXTENSION postgres_fdw; '
	  . for_each_table('CREATE TABLE @T@ (k int8, s text COLLATE "C") PARTITION BY HASH (k)'));
for my $i (0, 1)
{
	my $host = ArtTest::Cluster::literal($shards[$i]->host);
	my $port = $shards[$i]->port;

	create_tables($shards[$i], 0);
	$front->sql(<<~"END");
		CREATE SERVER shard$i FOREIGN DATA WRAPPER postgres_fdw
			OPTIONS (host $host, port '$port', dbname 'postgres', batch_size '500');
		CREATE USER MAPPING FOR CURRENT_USER SERVER shard$i
		END
	$front->sql(for_each_table(<<~"END"));
		CREATE FOREIGN TABLE \@T\@_$i PARTITION OF \@T\@ FOR VALUES WITH (MODULUS 2, REMAINDER $i)
			SERVER shard$i OPTIONS (table_name '\@T\@')
		END
}

$front->sql(for_each_table(<<'END'));
INSERT INTO @T@ SELECT i, md5(i::text) FROM generate_series(1, 6000) i;
DELETE FROM @T@ WHERE k % 10 = 3;
UPDATE @T@ SET s = 'changed' WHERE k BETWEEN 100 AND 109
END
$_->sql('VACUUM ANALYZE') for @shards;

for my $table (map { $_->{name} } index_methods())
{
	my $scans = "SELECT idx_scan FROM pg_stat_user_indexes WHERE indexrelname = '${table}_k'";
	my @before = map { $_->sql($scans) } @shards;

	is( $front->sql("SELECT k FROM $table WHERE k BETWEEN 98 AND 111 ORDER BY k DESC"),
		join("\n", reverse grep { $_ != 103 } 98 .. 111),
		"$table: a range over both shards");
	$shards[$_]->wait_until("SELECT ($scans) > $before[$_]") for 0, 1;
	pass("$table: each shard used its index");

	is($front->sql("SELECT s FROM $table WHERE k = 105"), 'changed', "$table: a point lookup");
	like($front->messages("INSERT INTO $table VALUES (105, 'x')"),
		qr/ERROR:  23505/, "$table: a shard enforces uniqueness");
	is( $front->sql(
			"INSERT INTO $table VALUES (103, 'x'), (105, 'x') ON CONFLICT DO NOTHING RETURNING k"),
		103,
		"$table: ON CONFLICT reaches the shards");
}
tables_agree($_, 'on ' . $_->name) for @shards;

$_->finish for $front, @shards;
done_testing();
