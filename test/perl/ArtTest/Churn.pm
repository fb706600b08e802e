# A table for each method, and a pgbench workload that changes their keys in every way.
# Table T has a unique index T_k and an index T_v of text with many duplicates.
package ArtTest::Churn;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use Test::More;

use ArtTest;

our @EXPORT = qw(create_churn_tables start_churn churn_tables_ok);

my $KEYS = 6000;

# Bounds that let every row through.  In a subquery, they leave the planner guessing:
# it would not consider a bitmap scan if it knew.
my %LEAST = (k => -1_000_000, v => "''");

sub create_churn_tables
{
	my ($node) = @_;

	for my $m (index_methods())
	{
		my $t = $m->{name};

		$node->sql(<<~"END");
			CREATE TABLE $t (k int8, v text COLLATE "C");
			INSERT INTO $t SELECT g, md5((g % 300)::text) FROM generate_series(1, $KEYS, 2) g;
			CREATE UNIQUE INDEX ${t}_k ON $t @{[ using($m, 'k') ]};
			CREATE INDEX ${t}_v ON $t @{[ using($m, 'v') ]};
			END
	}

	# Clients fight over the keys, and losing is no error.
	return $node->sql(<<~'END');
		CREATE PROCEDURE attempt(statement text) LANGUAGE plpgsql
		SET deadlock_timeout = '20ms' AS $$
		BEGIN
			EXECUTE statement;
		EXCEPTION WHEN unique_violation OR deadlock_detected THEN NULL;
		END $$;
		CREATE SEQUENCE churn_progress;
		END
}

# Like start_pgbench(), which gets the further scripts too.  It runs until it is killed.
sub start_churn
{
	my ($node, %scripts) = @_;

	for my $t (map { $_->{name} } index_methods())
	{
		$scripts{"write_$t\@40"} = <<~"END";
			\\set a random(1, $KEYS)
			\\set b random(1, $KEYS)
			\\set c random(1, $KEYS)
			INSERT INTO $t SELECT g, md5((g % 300)::text) FROM generate_series(:a, :a + 5) g
				ON CONFLICT DO NOTHING;
			CALL attempt('UPDATE $t SET k = :c, v = md5(v) WHERE k = :b');
			CALL attempt('DELETE FROM $t WHERE k BETWEEN :c + 1 AND :c + 6');
			BEGIN;
			CALL attempt('INSERT INTO $t VALUES (:b, NULL)');
			ROLLBACK;
			SELECT nextval('churn_progress');
			END
		$scripts{"vacuum_$t\@2"} = "VACUUM (INDEX_CLEANUP ON, SKIP_LOCKED, TRUNCATE OFF) $t";
	}

	local $ENV{PGOPTIONS} = '-c enable_seqscan=off -c client_min_messages=error';
	return $node->start_pgbench('-c 5 -T 3600 --max-tries=0', %scripts);
}

# Tests that each table's indexes agree with it, and that its keys are unique.
sub churn_tables_ok
{
	my ($node, $when) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $t (map { $_->{name} } index_methods())
	{
		$node->same_as_seqscan(
			"SELECT $_ FROM $t WHERE $_ >= (SELECT $LEAST{$_}) ORDER BY $_",
			"$t: scans of $_ $when",
			scans => [qw(index only bitmap)]) for qw(k v);
		is( $node->sql(
				$node->force_scan('seq')
				  . "SELECT count(*) - count(DISTINCT k), art_index_check('${t}_k'),
					 art_index_check('${t}_v') FROM $t"),
			'0||',
			"$t: keys are unique and indexes sound $when");
	}
	return;
}

1;
