# Upserts that need more than pg_regress has: many clients at once, a foreign partition,
# a publication, and a server with nothing else to hold back pruning.

use strict;
use warnings;

use ArtTest;
use Test::More;

my $node = new_cluster('main', conf => 'wal_level = logical');
my ($host, $port) = ($node->host, $node->port);
$node->sql(<<"SQL");
	CREATE EXTENSION postgres_fdw;
	CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw
		OPTIONS (host '$host', port '$port', dbname 'postgres');
	CREATE USER MAPPING FOR PUBLIC SERVER self;
SQL

# How an upsert ends on a partition that is published, and has no replica identity.
sub upsert_without_identity
{
	my ($using) = @_;

	return $node->messages(<<"SQL") =~ s/\nLOCATION:.*//r;
		BEGIN;
		CREATE TABLE parts (id int UNIQUE, k int) PARTITION BY RANGE (id);
		CREATE TABLE part PARTITION OF parts DEFAULT;
		CREATE UNIQUE INDEX ON part $using;
		CREATE PUBLICATION parts FOR TABLE parts;
		INSERT INTO parts VALUES (1, 1) ON CONFLICT (id) DO NOTHING;
		INSERT INTO parts VALUES (1, 2) ON CONFLICT (id) DO UPDATE SET k = excluded.k;
		ROLLBACK;
SQL
}

# The size of a table after many upserts of a few rows, each in its own transaction.
sub pages_after_upserts
{
	my ($using) = @_;

	return $node->sql(<<"SQL");
		CREATE TABLE hot (k int, n int, note text DEFAULT repeat('x', 100));
		CREATE UNIQUE INDEX ON hot $using;
		SET synchronous_commit = off;
		DO 'BEGIN FOR i IN 1..3000 LOOP
			INSERT INTO hot VALUES (i % 20, 1) ON CONFLICT (k) DO UPDATE SET n = hot.n + 1;
			COMMIT;
		END LOOP; END';
		SELECT pg_relation_size('hot') / 8192;
		DROP TABLE hot;
SQL
}

# The right results are PostgreSQL's own, of which the first differs by minor release.
$node->sql('DROP EXTENSION art_index');
my $refusal = upsert_without_identity('(k)');
my $btree_pages = pages_after_upserts('(k)');
$node->sql('CREATE EXTENSION art_index');

for my $method (index_methods())
{
	my ($name, $using) = ($method->{name}, using($method, 'k'));

	is(upsert_without_identity($using), $refusal, "$name: a replica identity is required as ever");
	cmp_ok(pages_after_upserts($using), '<=', $btree_pages + 1, "$name: upserts prune the table");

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
SQL
	is $node->sql(<<'SQL'), '1,2,3,11,12,13,14,15', "$name: and one that takes rows in batches";
		ALTER FOREIGN TABLE far OPTIONS (ADD batch_size '2');
		INSERT INTO parts VALUES (11), (13), (2), (3), (13), (14), (15) ON CONFLICT DO NOTHING;
		SELECT string_agg(k::text, ',' ORDER BY k) FROM parts;
		DROP TABLE counters, drained, parts, remote;
SQL
}

$node->finish;
done_testing();
