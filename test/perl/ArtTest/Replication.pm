# What the tests of standbys and backups share: a table for each method, named
# after it, and changes to make to it.
package ArtTest::Replication;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';

use ArtTest;

our @EXPORT = qw(new_primary new_standby catch_up for_each_table create_tables churn
  tables_agree all_in_state);

my $backups = 0;

sub new_primary
{
	my ($name, $conf) = @_;

	return new_cluster(
		$name,
		allows_streaming => 1,
		extra => ['--data-checksums'],
		conf => "wal_consistency_checking = generic\nwal_keep_size = 1GB\n" . ($conf // ''));
}

sub new_standby
{
	my ($name, $primary, $conf) = @_;
	my $standby = ArtTest::Cluster->new($name);
	my $backup = 'backup' . ++$backups;

	$primary->backup($backup);
	$standby->init_from_backup($primary, $backup, has_streaming => 1);
	$standby->append_conf('postgresql.conf', $conf // '');
	$standby->start;
	return $standby;
}

# Wait until standbys have replayed all that the primary has done.  VACUUM and
# rollbacks flush no WAL, so a commit does it for them.
sub catch_up
{
	my ($primary, @standbys) = @_;
	my $position = $primary->sql(q{SELECT pg_logical_emit_message(true, 'flush', '')});

	$_->wait_until("SELECT pg_last_wal_replay_lsn() > '$position'") for @standbys;
	return;
}

# The statements once for each method, with @T@ for its table and @USING(...)@
# for its clause of CREATE INDEX.
sub for_each_table
{
	my ($template) = @_;
	my @scripts;

	for my $method (index_methods())
	{
		push @scripts,
		  $template =~ s/\@T\@/$method->{name}/gr =~ s/\@USING\((.*?)\)\@/using($method, $1)/ger;
	}
	return join ";\n", @scripts;
}

sub create_tables
{
	my ($node, $rows, %params) = @_;

	return $node->sql(for_each_table(<<~"END"), %params);
		CREATE TABLE \@T\@ (k int8, s text COLLATE "C");
		INSERT INTO \@T\@ SELECT i, md5(i::text) FROM generate_series(1, $rows) i;
		CREATE UNIQUE INDEX \@T\@_k ON \@T\@ \@USING(k)\@;
		CREATE INDEX \@T\@_s ON \@T\@ \@USING(s)\@;
		VACUUM ANALYZE \@T\@
		END
}

# Deletes, key updates, a VACUUM, and inserts that reuse the slots that it freed.
# Each round, from 1, uses keys of its own.
sub churn
{
	my ($node, $round, %params) = @_;
	my $base = $round * 1_000_000;

	return $node->sql(for_each_table(<<~"END"), %params);
		DELETE FROM \@T\@ WHERE k % 11 = $round % 11;
		UPDATE \@T\@ SET k = -k - $base, s = md5(s) WHERE k % 13 = $round % 13 AND k BETWEEN 1 AND 999999;
		VACUUM (INDEX_CLEANUP on, TRUNCATE off) \@T\@;
		INSERT INTO \@T\@ SELECT i, md5(i::text) FROM generate_series($base, $base + 300) i
		END
}

# Tests that each table's indexes answer as the table does, and pass their check.
sub tables_agree
{
	my ($node, $name, %params) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $table (map { $_->{name} } index_methods())
	{
		$node->same_as_seqscan("SELECT k FROM $table WHERE k <> 0 AND k > (SELECT -1e15::int8) ORDER BY k",
			"$table: $name", %params,
			scans => [qw(index only bitmap)],
			index => "${table}_k");
	}
	return Test::More::is(
		$node->messages(
			for_each_table(q{SELECT art_index_check('@T@_k'), art_index_check('@T@_s')}), %params),
		'', "check: $name");
}

# A query for wait_until().
sub all_in_state
{
	my ($state) = @_;

	return "SELECT bool_and(state = '$state') FROM art_index_stats";
}

1;
