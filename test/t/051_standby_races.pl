# Replay against a standby's own scans and loads.
use strict;
use warnings FATAL => 'all';

use Test::More;

use ArtTest;
use ArtTest::Replication;

# With no workers, a tree is loaded only when, and by whom, the test says.
my $primary = new_primary('primary', "max_worker_processes = 0\nwal_consistency_checking = ''");
create_tables($primary, 2000);
my $standby = new_standby('standby', $primary, 'max_standby_streaming_delay = -1');

plan skip_all => 'this build has no stop points' if !$standby->has_stop_points;

sub replay
{
	my ($sql) = @_;

	$primary->sql($sql);
	return catch_up($primary, $standby);
}

for my $method (index_methods())
{
	my $table = $method->{name};
	my $index = "${table}_k";
	my $first = 10_000;

	# Rows are pruned in advance, so that VACUUM conflicts with no snapshot.
	my $doom = sub {
		replay("DELETE FROM $table WHERE $_[0]; VACUUM (INDEX_CLEANUP off, TRUNCATE off) $table");
	};
	my $vacuum = "VACUUM (INDEX_CLEANUP on, TRUNCATE off) $table";

	for my $point (qw(load_after_read load_before_catch_up))
	{
		for my $change (qw(insert vacuum))
		{
			$first += 1000;
			replay("REINDEX INDEX $index");
			$doom->("k % 50 = $first / 1000") if $change eq 'vacuum';

			my ($loader, $holder) = $standby->park($point, "SELECT art_index_load('$index')");
			replay($vacuum) if $change eq 'vacuum';
			replay("INSERT INTO $table SELECT i, i FROM generate_series($first, $first + 600) i");
			$holder->quit;
			$loader->finish;
			$loader->quit;

			is( $standby->index_stat($index, 'entries'),
				$standby->sql("SELECT count(*) FROM (SELECT s, k FROM $table OFFSET 0) t"),
				"$table: an entry for each row, after $change at $point");
			$standby->check_ok($index, "$table: check, after $change at $point");
		}
	}

	# The batch in hand names rows that replay then removes from all-visible pages.
	$doom->('k BETWEEN 2 AND 1500');
	my ($scan, $holder) = $standby->park('scan_after_batch',
		$standby->force_scan('only') . "SELECT k FROM $table WHERE k <= 1500");
	replay("$vacuum; $vacuum");
	$holder->quit;
	is($scan->finish, '1', "$table: an index-only scan returns no row that replay vacuumed");
	$scan->quit;
}

# A reader that stalls inside a tree keeps retired nodes alive.  Replay must go on.
replay(for_each_table('INSERT INTO @T@ SELECT i, i FROM generate_series(100000, 100500) i'));
replay(<<'END');
CREATE TABLE busy (k text);
CREATE INDEX busy_k ON busy USING art (k);
END
$standby->sql("SELECT art_index_load('busy_k')");
my ($reader, $holder) = $standby->park('tree_scan_in_node',
	$standby->force_scan('only') . 'SELECT count(*) FROM art_rowex WHERE k >= 100000');
replay("INSERT INTO busy SELECT md5((i / 20)::text) || chr(65 + i % 20) FROM generate_series(1, 16000) i");
is($standby->index_stat('busy_k', 'state'), 'unloaded', 'replay drops a tree rather than wait');
like($standby->new_log, qr/dropped the tree of index \d+ in database \d+: a stalled reader kept replay/,
	'and logs that');
$holder->quit;
is($reader->finish, 501, 'the stalled reader ends with the right answer');
$reader->quit;
$standby->check_ok('busy_k', 'the dropped tree loads again');

$standby->finish;
$primary->finish;
done_testing();
