# Upserts that need more than pg_regress has: many clients at once, and a foreign partition.

use strict;
use warnings;

use ArtTest;
use Test::More;

my $node = new_cluster('main');
my ($host, $port) = ($node->host, $node->port);
$node->sql(<<"SQL");
	CREATE EXTENSION postgres_fdw;
	CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw
		OPTIONS (host '$host', port '$port', dbname 'postgres');
	CREATE USER MAPPING FOR PUBLIC SERVER self;
SQL

for my $method (index_methods())
{
	my ($name, $using) = ($method->{name}, using($method, 'k'));

	# Clients add to a few counters, or move a counter's total aside and delete its row.
	$node->sql(<<"SQL");
		CREATE TABLE counters (k int, n int);
		CREATE TABLE drained (n int);
		CREATE UNIQUE INDEX counters_k ON counters $using;
SQL
	my $script = <<'SQL';
		\set k random(1, 5)
		INSERT INTO counters VALUES (:k, 1) ON CONFLICT (k) DO UPDATE SET n = counters.n + 1;
		\if random(1, 3) = 1
			WITH gone AS (DELETE FROM counters WHERE k = :k RETURNING n)
			INSERT INTO drained TABLE gone;
		\endif
		\if random(1, 100) = 1
			VACUUM (SKIP_LOCKED, INDEX_CLEANUP on, TRUNCATE off) counters;
		\endif
SQL
	$node->pgbench('--no-vacuum --client=8 --transactions=500',
		0, [qr{processed: 4000/4000}], [], "$name: concurrent upserts",
		{ $name => $script });
	is $node->sql(<<'SQL'), '4000|t', "$name: no update lost, no key doubled";
		SELECT sum(n), (SELECT count(k) = count(DISTINCT k) FROM counters)
		FROM (SELECT n FROM counters UNION ALL TABLE drained) n, art_index_check('counters_k');
SQL

	# The foreign partition must be told of the clause, though it was set up without it.
	is $node->sql(<<"SQL"), "1\n11\n2\n12", "$name: beside a foreign partition";
		CREATE TABLE parts (k int) PARTITION BY RANGE (k);
		CREATE TABLE near PARTITION OF parts FOR VALUES FROM (0) TO (10);
		CREATE TABLE remote (k int);
		CREATE FOREIGN TABLE far PARTITION OF parts DEFAULT SERVER self
			OPTIONS (table_name 'remote');
		CREATE UNIQUE INDEX ON near $using;
		CREATE UNIQUE INDEX ON remote $using;
		INSERT INTO parts VALUES (1), (11) RETURNING k;
		INSERT INTO parts VALUES (1), (11), (2), (12), (12) ON CONFLICT DO NOTHING RETURNING k;
		DROP TABLE counters, drained, parts, remote;
SQL
}

$node->finish;
done_testing();
