# The SQL that docs/tools.md gives in place of tools that know only btree.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Replication;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', allows_streaming => 1);
my $manual = slurp_file('docs/tools.md');

# The first example under a heading.
sub recipe
{
	my ($heading) = @_;
	my ($section) = $manual =~ /^## \Q$heading\E\n(.*?)^## /ms or die "no section \"$heading\"";
	my ($sql) = $section =~ /^```sql\n(.*?);\n```/ms or die "no SQL under \"$heading\"";

	return $sql;
}

# Create an extension of contrib's, if this server has it.
sub created
{
	my ($name) = @_;

	return 0 if !$node->sql("SELECT count(*) FROM pg_available_extensions WHERE name = '$name'");
	$node->sql("CREATE EXTENSION $name");
	return 1;
}

# Each column of t has a case of its own.
$node->sql(<<~'END');
	CREATE TABLE t (id int PRIMARY KEY, a int, "B, (b)" int, twin int, down int, part int, incl int,
		uniq int, excl int, invalid int, class text, coll text, expr text,
		CONSTRAINT exclusion EXCLUDE (excl WITH =));
	CREATE INDEX as_key ON t (id);
	CREATE INDEX prefix ON t (a) WITH (fillfactor = 70);
	CREATE INDEX longer ON t (a, "B, (b)");
	CREATE INDEX suffix ON t ("B, (b)");
	CREATE INDEX hashed ON t USING hash (a);
	CREATE INDEX twin_1 ON t (twin);
	CREATE INDEX twin_2 ON t (twin);
	CREATE INDEX both_up ON t (down, a);
	CREATE INDEX one_down ON t (down, a DESC);
	CREATE INDEX part_1 ON t (part) WHERE a > 1;
	CREATE INDEX part_1_longer ON t (part, a) WHERE a > 1;
	CREATE INDEX part_2 ON t (part) WHERE a > 2;
	CREATE INDEX includes_a ON t (incl) INCLUDE (a);
	CREATE INDEX includes_id ON t (incl) INCLUDE (id);
	CREATE INDEX has_a ON t (incl, a);
	CREATE UNIQUE INDEX uniq ON t (uniq);
	CREATE INDEX uniq_longer ON t (uniq, a);
	CREATE INDEX excl_longer ON t (excl, a);
	CREATE INDEX class_default ON t (class);
	CREATE INDEX class_pattern ON t (class text_pattern_ops);
	CREATE INDEX coll_default ON t (coll);
	CREATE INDEX coll_c ON t (coll COLLATE "C");
	CREATE INDEX lowered ON t (lower(expr));
	CREATE INDEX lowered_longer ON t (lower(expr), a);
	CREATE INDEX raised ON t (upper(expr));
	CREATE INDEX beside_invalid ON t (invalid);
	INSERT INTO t (id, invalid) VALUES (1, 0), (2, 0);

	CREATE TABLE parent (a int, b int) PARTITION BY LIST (a);
	CREATE TABLE child PARTITION OF parent DEFAULT;
	CREATE INDEX parent_a ON parent (a);
	CREATE INDEX parent_a_b ON parent (a, b);
	END

my $redundant = join "\n", qw(as_key|t_pkey includes_a|has_a lowered|lowered_longer parent_a|parent_a_b
  part_1|part_1_longer prefix|longer twin|twin);
for my $method (qw(btree art olc_btree))
{
	$node->sql("REINDEX (METHOD $method) SCHEMA public");
	$node->messages("CREATE UNIQUE INDEX CONCURRENTLY failed ON t (invalid, (1)) WITH (method = $method)") =~ /23505/
	  or die 'the build did not fail on its duplicate';
	is( $node->sql(
			"SELECT string_agg(DISTINCT substring(indexdef FROM 'USING (\\w+)'), ' ') FROM pg_indexes
			 WHERE schemaname = 'public' AND indexname <> 'hashed'"),
		$method, "$method: every index has the method");

	# Either twin may be the one to go.
	my @pairs = map { s/twin_\d/twin/gr } split /\n/, $node->sql(recipe('Redundant indexes'));
	is(join("\n", sort @pairs), $redundant, "$method: the redundant indexes, and no others");
	$node->sql('DROP INDEX failed');
}
$node->sql('DROP TABLE t');

# One index of each method, beside those that the recipes must pass over: the partitioned
# ones above, another method's, invalid ones and another session's temporary ones.
my @methods = qw(art btree olc_btree);
my $other = $node->session;
$node->sql(<<~'END');
	CREATE TABLE t AS SELECT k FROM generate_series(1, 2000) k;
	CREATE INDEX ON t USING hash (k);
	CREATE FUNCTION key(k int) RETURNS int IMMUTABLE LANGUAGE sql RETURN k;
	END
for my $method (@methods)
{
	$node->sql("CREATE INDEX by_$method ON t (key(k)) WITH (method = $method)");
	$node->messages("CREATE UNIQUE INDEX CONCURRENTLY invalid_$method ON t ((k % 2)) WITH (method = $method)") =~ /23505/
	  or die 'the build did not fail on its duplicate';
	$other->sql("CREATE TEMP TABLE temp_$method (k int PRIMARY KEY WITH (method = $method))");
}

SKIP:
{
	skip 'this server has no pgstattuple', 1 if !created('pgstattuple');

	is( $node->sql(
			'SELECT index, file_bytes = pg_relation_size(index), height, avg_leaf_density > 0, bytes_per_entry > 0
			 FROM (' . recipe('Size and shape') . ") r WHERE index::text ~ '^by_' ORDER BY index::text"),
		"by_art|t|2||t\nby_btree|t|2|t|\nby_olc_btree|t|2||t",
		'each index has its size and shape');
}

SKIP:
{
	skip 'this server has no amcheck', 1 + @methods if !created('amcheck');

	my $check = recipe('Checking every index');
	is_deeply(
		[ sort grep { !/^pg_/ } $node->sql($check) =~ /^(.*)\|$/mg ],
		[ (map { "by_$_" } @methods), qw(child_a_b_idx child_a_idx) ],
		'every index that can be checked is');

	# An index no longer matches its table once its function has changed.
	for my $method (@methods)
	{
		my $others = join ', ', map { "by_$_" } grep { $_ ne $method } @methods;

		like(
			$node->messages(
				"BEGIN; DROP INDEX $others;
				 CREATE OR REPLACE FUNCTION key(k int) RETURNS int IMMUTABLE LANGUAGE sql RETURN -k; $check"),
			qr/ERROR:  XX00[12]: .*"by_$method"/,
			"$method: a fault is an error that names the index");
	}
}

$other->quit;

# A standby can't read unlogged indexes.
$node->sql("CREATE UNLOGGED TABLE unlogged_$_ (k int PRIMARY KEY WITH (method = $_))") for @methods;
my $standby = new_standby('standby', $node);

for my $case ([ pgstattuple => 'Size and shape' ], [ amcheck => 'Checking every index' ])
{
	my ($extension, $heading) = @$case;

	next if !$node->sql("SELECT count(*) FROM pg_extension WHERE extname = '$extension'");
	is_deeply([ sort $standby->sql(recipe($heading)) =~ /^by_(\w+)/mg ], \@methods, "$heading: runs on a standby");
}

$standby->finish;
$node->finish;
done_testing();
