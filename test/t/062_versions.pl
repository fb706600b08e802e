# What PostgreSQL 18 allows any ordered method, and earlier versions keep for btree.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main');
my $is_18 = $node->pg_version->major >= 18;

# One test: on 18 the statements give this result, and before it they fail with that error.
sub by_version
{
	my ($sql, $result, $old_error, $name) = @_;
	my (undef, $out, $err) = $node->psql('postgres', $sql);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return $is_18 ? like("$out$err", $result, $name) : like($err, $old_error, "$name: refused");
}

for my $m (index_methods())
{
	my ($name, $using) = ($m->{name}, using($m, 'k'));

	$node->sql("CREATE SCHEMA $name; ALTER DATABASE postgres SET search_path = $name, public");
	$node->sql("CREATE TABLE t (k text); CREATE UNIQUE INDEX ON t $using; INSERT INTO t VALUES ('a'), ('b')");

	# The library makes up for these two before 18.
	my (undef, $rows, $error) = $node->psql('postgres',
		"CREATE TABLE child (k text REFERENCES t (k) ON DELETE CASCADE);
		 INSERT INTO child VALUES ('a'), ('b'); DELETE FROM t WHERE k = 'a'; TABLE child;
		 INSERT INTO child VALUES ('a')");
	like("$rows$error", qr/^b.*violates foreign key constraint/s, "$name: a foreign key");
	is( $node->sql(
			"CREATE TABLE parts (k int, n int) PARTITION BY RANGE (k); CREATE TABLE part PARTITION OF parts DEFAULT;
			 CREATE UNIQUE INDEX ON parts $using; INSERT INTO parts VALUES (1, 1);
			 INSERT INTO parts VALUES (1, 1) ON CONFLICT (k) DO UPDATE SET n = 2; TABLE parts"),
		'1|2', "$name: a unique index on a partitioned table");

	my $warning = $node->messages(
		"CREATE MATERIALIZED VIEW summary AS TABLE t; CREATE INDEX ON summary $using;
		 CREATE UNIQUE INDEX ON summary $using; REINDEX TABLE summary; REFRESH MATERIALIZED VIEW summary");
	is(scalar(() = $warning =~ /does not allow REFRESH MATERIALIZED VIEW CONCURRENTLY/g),
		$is_18 ? 0 : 1, "$name: a warning comes once, if the error would");
	by_version(
		"INSERT INTO t VALUES ('c'); REFRESH MATERIALIZED VIEW CONCURRENTLY summary;
		 SELECT k FROM summary WHERE k = 'c'",
		qr/^c$/,
		qr/cannot refresh materialized view .* concurrently/,
		"$name: a concurrent refresh");
	is( $node->messages(
			"CREATE UNIQUE INDEX ON summary (k); CREATE UNIQUE INDEX ON summary $using;
			 REFRESH MATERIALIZED VIEW CONCURRENTLY summary"),
		'', "$name: beside a btree there is neither warning nor error");

	next if !$is_18;
	like(
		$node->sql(
			$node->force_scan('only') . "EXPLAIN (ANALYZE) SELECT k FROM t WHERE k = 'b'"),
		qr/Index Searches: 1$/m,
		"$name: EXPLAIN counts searches");
}

# A key function has either number, in a class or added to a family later.
for my $number (1, 5)
{
	is( $node->sql(<<~"END"), "t\n1\n0", "FUNCTION $number is the key function");
		BEGIN;
		CREATE OPERATOR CLASS xid_ops DEFAULT FOR TYPE xid USING art AS OPERATOR 3 =, FUNCTION $number xidsend(xid);
		SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'xid_ops' AND opcnamespace <> 11;
		CREATE TABLE xids AS SELECT '1'::xid k;
		CREATE INDEX ON xids USING art (k);
		SELECT entries FROM art_index_stats WHERE relid = 'xids'::regclass;
		CREATE OPERATOR FAMILY loose USING art;
		ALTER OPERATOR FAMILY loose USING art ADD FUNCTION $number (xid, xid) xidsend(xid);
		ALTER OPERATOR FAMILY loose USING art DROP FUNCTION $number (xid, xid);
		SELECT count(*) FROM pg_amproc JOIN pg_opfamily f ON f.oid = amprocfamily WHERE opfname = 'loose';
		ROLLBACK
		END
}

$node->finish;
done_testing();
