# pg_basebackup under load, point-in-time recovery and pg_rewind.
use strict;
use warnings FATAL => 'all';

use File::Copy qw(copy);
use PostgreSQL::Test::Utils;
use Test::More;

use ArtTest;
use ArtTest::Replication;

my $primary = new_primary('primary', "wal_consistency_checking = ''");
$primary->enable_archiving;
$primary->restart;
create_tables($primary, 2000);

my $load = $primary->start_pgbench(
	'--client=2 --time=600 --rate=300',
	writes => "\\set k random(500000, 500500)\n"
	  . for_each_table(
		"INSERT INTO \@T\@ VALUES (:k, 'x') ON CONFLICT DO NOTHING;
		 DELETE FROM \@T\@ WHERE k = 1000500 - :k"));
$primary->wait_until('SELECT count(*) > 20 FROM olc_btree WHERE k >= 500000');
$primary->backup('base');
$load->(1);
$primary->wait_until(
	"SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'pgbench'");

my $contents = for_each_table('SELECT count(*), sum(k) FROM @T@ WHERE k > -1e15::int8');
churn($primary, 1);
my $at_point = $primary->sql($contents);
$primary->sql("SELECT pg_create_restore_point('point')");
churn($primary, 2);
$primary->sql(for_each_table('DROP INDEX @T@_s'));
my $segment = $primary->sql('SELECT pg_walfile_name(pg_switch_wal())');
$primary->wait_until("SELECT last_archived_wal >= '$segment' FROM pg_stat_archiver");

my $copy = ArtTest::Cluster->new('copy');
$copy->init_from_backup($primary, 'base');
$copy->append_conf('postgresql.conf', 'archive_mode = off');
$copy->start;
tables_agree($copy, 'a backup taken under load');
$copy->finish;

my $past = ArtTest::Cluster->new('past');
$past->init_from_backup($primary, 'base', has_restoring => 1, standby => 0);
$past->append_conf('postgresql.conf',
	"archive_mode = off\nrecovery_target_name = 'point'\nrecovery_target_action = promote");
$past->start;
$past->wait_until('SELECT NOT pg_is_in_recovery()');
is($past->sql($past->force_scan('only') . $contents), $at_point, 'recovery stops at the point');
churn($past, 3);
tables_agree($past, 'after point-in-time recovery');
$past->finish;

# The two diverge, in their entries and in their files; then the old one follows.
$primary->sql(for_each_table('CREATE INDEX @T@_s ON @T@ @USING(s)@'));
my $heir = new_standby('heir', $primary, 'archive_mode = off');
catch_up($primary, $heir);
$heir->promote;
churn($primary, 4);
$primary->sql(for_each_table('REINDEX INDEX @T@_s'));
churn($heir, 5);
$heir->sql('CHECKPOINT');
$primary->stop;

my $conf = $primary->data_dir . '/postgresql.conf';
my $saved = $primary->basedir . '/postgresql.conf';
copy($conf, $saved) or BAIL_OUT("could not copy $conf: $!");
command_ok(
	[
		'pg_rewind', '--no-sync', '--target-pgdata', $primary->data_dir,
		'--source-server', $heir->connstr('postgres')
	],
	'pg_rewind');
copy($saved, $conf) or BAIL_OUT("could not restore $conf: $!");
$primary->enable_streaming($heir);
$primary->start;
churn($heir, 6);
catch_up($heir, $primary);
is( $primary->sql($primary->force_scan('only') . $contents),
	$heir->sql($contents), 'the rewound server has the new history');
tables_agree($primary, 'after pg_rewind');

$_->finish for $primary, $heir;
done_testing();
