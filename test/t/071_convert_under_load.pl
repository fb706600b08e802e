# REINDEX (METHOD ...) CONCURRENTLY from each method to each other, while clients upsert,
# swap deferred keys and delete rows that foreign keys point at.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $LAPS = $ENV{ART_TEST_LONG} ? 30 : 1;
my @FORMS = ('DATABASE CONCURRENTLY postgres', 'SCHEMA CONCURRENTLY public');
my $node = new_cluster('main');

create_pair($node, 'shop', { am => 'btree' });
$node->sql(<<~'END');
	CREATE INDEX ON shop_child (parent);
	COMMENT ON INDEX shop_parent_pkey IS 'kept';
	ALTER TABLE shop_parent REPLICA IDENTITY USING INDEX shop_parent_pkey;
	CREATE TABLE shop_tally (client int PRIMARY KEY, visits int);
	CREATE TABLE visits (client int);
	END
my $original = definitions_of($node, '^shop_');

# No other client touches a client's tally, so this upsert has no excuse to fail.
my $stop = do {
	local $ENV{PGOPTIONS} = '-c enable_seqscan=off';
	$node->start_pgbench('--client=4 --time=3600 --max-tries=0', pair_scripts(3, 'shop'), tally => <<~'END');
		WITH logged AS (INSERT INTO visits VALUES (:client_id))
		INSERT INTO shop_tally AS t VALUES (:client_id, 1) ON CONFLICT (client) DO UPDATE SET visits = t.visits + 1
		END
};

sub let_clients_work
{
	my $goal = $node->sql('SELECT last_value + 40 FROM key_progress');

	return $node->wait_until("SELECT last_value > $goal FROM key_progress");
}

my ($from, $turn) = ('btree', 0);
for my $to ((qw(art olc_btree btree olc_btree art btree)) x $LAPS)
{
	let_clients_work();
	is($node->messages("REINDEX (METHOD $to) $FORMS[ $turn++ % @FORMS ]"), '', "$from to $to");
	is(methods_of($node, '^shop_'), $to, "every index is $to");
	keys_hold($node, "after $from to $to", 'shop');
	$from = $to;
}
let_clients_work();
unlike(($stop->(1))[1], qr/ERROR|aborted/, 'no client failed');

is_deeply(definitions_of($node, '^shop_'), $original, 'the way back ends where it began');
is( $node->sql(
		'SELECT count(*) > 0, count(*) FILTER (WHERE visits IS DISTINCT FROM n)
		 FROM shop_tally FULL JOIN (SELECT client, count(*) n FROM visits GROUP BY 1) v USING (client)'),
	't|0', 'every upsert counted once');
is($node->messages('DROP EXTENSION art_index'), '', 'nothing depends on the extension');

$node->finish;
done_testing();
