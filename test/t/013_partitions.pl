# Many small indexes: no fixed table overflows, and each costs little.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $PARTITIONS = 2000;
my @methods = index_methods();
my $node = new_cluster('main', conf => 'max_locks_per_transaction = 512');

# The methods take turns.
$node->sql(
	'BEGIN; CREATE TABLE parent (k int) PARTITION BY LIST (k);'
	  . join(
		'',
		map {
			"CREATE TABLE part_$_ PARTITION OF parent FOR VALUES IN ($_);
			 CREATE INDEX ON part_$_ @{[ using($methods[ $_ % @methods ], 'k') ]};"
		} 1 .. $PARTITIONS)
	  . 'COMMIT');
cmp_ok($node->used_bytes / $PARTITIONS, '<=', 16384, 'an empty index costs a few kB');

$node->sql("INSERT INTO parent SELECT generate_series(1, $PARTITIONS)");
$node->restart;
$node->wait_until("SELECT count(*) FROM art_index_stats WHERE state = 'ready'",
	is => $PARTITIONS);
is($node->sql('SELECT sum(entries) FROM art_index_stats'), $PARTITIONS, 'all are loaded');
$node->same_as_seqscan('SELECT k FROM parent WHERE k BETWEEN 990 AND 1010', 'they answer');

$node->sql('DROP TABLE parent');
is($node->used_bytes, 0, 'DROP frees them all');

$node->finish;
done_testing();
