# Replay removes an entry from the file before the tree.  A check that comes between
# the two must not take that for a fault.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Replication;
use Test::More;

my $primary = new_primary('primary', "wal_consistency_checking = ''");
my $standby = new_standby('standby', $primary, 'max_standby_streaming_delay = -1');

plan skip_all => 'this build has no stop points' if !$standby->has_stop_points;

for my $m (index_methods())
{
	# Each removal retires a node.  Rows are pruned now, so VACUUM conflicts with no one.
	$primary->sql(<<~"END");
		CREATE TABLE t AS SELECT generate_series(1, 1500) n;
		CREATE INDEX t_k ON t @{[ using($m, wide_key('n')) ]};
		CREATE TABLE other AS SELECT generate_series(1, 100) k;
		CREATE INDEX ON other @{[ using($m, 'k') ]};
		DELETE FROM t;
		VACUUM (INDEX_CLEANUP OFF, TRUNCATE OFF) t;
		END
	catch_up($primary, $standby);
	$standby->sql("SELECT art_index_load('t_k')");

	# A reader that stalls in any tree makes replay wait, partway through a record.
	my $checker = $standby->session;
	my ($reader, $holder) = $standby->park('tree_scan_in_node',
		$standby->force_scan('index') . 'SELECT count(*) FROM other WHERE k > 0');
	my $messages = '';

	$primary->sql('VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t');
	my $end = $primary->lsn('insert');
	$primary->sql('SELECT pg_switch_wal()');
	$messages .= $checker->messages("SELECT art_index_check('t_k')")
	  while $checker->sql("SELECT pg_last_wal_replay_lsn() < '$end'") eq 't' && !$messages;
	is($messages, '', "$m->{name}: checks pass while VACUUM is replayed");

	$holder->quit;
	$reader->finish;
	$_->quit for $reader, $checker;
	$primary->sql('DROP TABLE t, other');
}

$standby->finish;
$primary->finish;
done_testing();
