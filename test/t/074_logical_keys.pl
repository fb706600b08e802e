# Logical replication by primary keys and replica identities of ours, on both sides, while
# each side changes their method.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $publisher = new_cluster('publisher', allows_streaming => 'logical');
my $subscriber = new_cluster('subscriber', conf => 'wal_retrieve_retry_interval = 50ms');
my @tables;

for my $m (index_methods())
{
	my ($t, $with) = ($m->{name}, with_method($m));
	my $columns = 'k int8 NOT NULL, s text COLLATE "C" NOT NULL, n int';

	$_->sql(<<~"END") for $publisher, $subscriber;
		CREATE TABLE ${t}_key ($columns, PRIMARY KEY (k) $with);
		CREATE TABLE ${t}_identity ($columns, CONSTRAINT ${t}_s_k UNIQUE (s, k) $with);
		ALTER TABLE ${t}_identity REPLICA IDENTITY USING INDEX ${t}_s_k;
		CREATE TABLE ${t}_parts ($columns, PRIMARY KEY (k) $with) PARTITION BY RANGE (k);
		CREATE TABLE ${t}_low PARTITION OF ${t}_parts FOR VALUES FROM (MINVALUE) TO (0);
		CREATE TABLE ${t}_high PARTITION OF ${t}_parts DEFAULT;
		END
	push @tables, map { "${t}_$_" } qw(key identity parts);
}

$_->sql('CREATE TABLE keyless (code varchar(10) COLLATE "C")') for $publisher, $subscriber;
$publisher->sql('CREATE PUBLICATION everything FOR ALL TABLES WITH (publish_via_partition_root)');
$subscriber->sql('CREATE SUBSCRIPTION copy CONNECTION '
	  . ArtTest::Cluster::literal($publisher->connstr('postgres'))
	  . ' PUBLICATION everything WITH (copy_data = false)');

my $round = 0;

# Changes of keys and of other columns, some of which move a row to another partition.
sub replicates
{
	my ($name) = @_;
	my $base = 1000 * ++$round;
	my $contents = join '', map { "SELECT count(*), md5(string_agg(t::text, ',' ORDER BY k + 0)) FROM $_ t;" } @tables;

	$publisher->sql(join '', map { <<~"END" } @tables);
		INSERT INTO $_ SELECT g, md5(g::text), 0 FROM generate_series($base, $base + 100) g;
		UPDATE $_ SET n = n + 1 WHERE k % 2 = 0;
		UPDATE $_ SET k = -k, s = md5(s) WHERE k % 5 = $round;
		DELETE FROM $_ WHERE k % 7 = $round;
		END
	$publisher->wait_for_catchup('copy');
	is($subscriber->sql($contents), $publisher->sql($contents), "$name: the same rows");
	return is($subscriber->messages('SELECT art_index_check(indexrelid) FROM art_index_stats'),
		'', "$name: sound indexes");
}

replicates('as created');
for my $methods ([qw(btree art)], [qw(olc_btree btree)], [qw(art olc_btree)])
{
	for my $side (0, 1)
	{
		my $node = ($publisher, $subscriber)[$side];

		$node->sql("REINDEX (METHOD $methods->[$side]) SCHEMA CONCURRENTLY public");
		is(methods_of($node, '^(art|olc)_'), $methods->[$side], 'the ' . $node->name . ' is converted');
	}
	replicates("from $methods->[0] to $methods->[1]");
}
unlike($subscriber->new_log, qr/ERROR/, 'the apply worker never failed');

# On 16 and 17, replace_btree would leave this index a btree, were it new.  But its file stays.
$subscriber->sql(<<~'END');
	INSERT INTO keyless VALUES ('a');
	CREATE INDEX ON keyless (code) WITH (method = art);
	SET art_index.replace_btree = art;
	ALTER TABLE keyless ALTER code TYPE varchar(20) COLLATE "C";
	END
is(methods_of($subscriber, '^keyless'), 'art', 'an index that keeps its file keeps its method');
$subscriber->check_ok('keyless_code_idx', 'and is sound');

$_->finish for $subscriber, $publisher;
done_testing();
