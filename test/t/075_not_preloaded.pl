# Constraints of ours on a server that no longer preloads the library.  A new session has
# none of our hooks, and one that has touched an index has loaded them late.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $node = new_cluster('main');
my $has_stop_points = $node->has_stop_points;
my $TABLES = '^(art|olc)_';

create_pairs($node);
$node->sql(<<~"END") for index_methods();
	CREATE TABLE $_->{name}_coded (code varchar(10) COLLATE "C" PRIMARY KEY @{[ with_method($_) ]});
	CREATE TABLE $_->{name}_plain (code varchar(10) COLLATE "C");
	CREATE UNIQUE INDEX ON $_->{name}_plain (code) @{[ with_method($_) ]};
	INSERT INTO $_->{name}_coded VALUES ('1'), ('2');
	INSERT INTO $_->{name}_plain VALUES ('1'), ('2');
	END
my $original = definitions_of($node, $TABLES);

sub restart_preloading
{
	my ($libraries) = @_;

	$node->adjust_conf('postgresql.conf', shared_preload_libraries => "'$libraries'");
	return $node->restart;
}

my $REFUSAL = qr/ERROR: .*(?:unrecognized parameter "(?:method|sync)"|shared_preload_libraries)/;

restart_preloading('');
for my $prelude ('', "LOAD 'art_index';")
{
	my $when = $prelude ? 'loaded late' : 'not loaded';

	like($node->messages("$prelude $_"), $REFUSAL, "$when: $_")
	  for 'CREATE TABLE fresh (k int PRIMARY KEY WITH (method = art))',
	  'CREATE INDEX ON art_olc_child (parent) WITH (method = olc_btree)',
	  'CREATE TABLE fresh (LIKE art_olc_coded INCLUDING ALL)';
	like(
		$node->messages("$prelude REINDEX (METHOD olc_btree) TABLE art_olc_child"),
		qr/ERROR: .*(?:unrecognized REINDEX option|shared_preload_libraries)/,
		"$when: REINDEX (METHOD olc_btree)");
	is( $node->sql(
			"$prelude SET art_index.replace_btree = art; CREATE TEMP TABLE fresh (k int PRIMARY KEY);
			 SELECT pg_get_indexdef('fresh_pkey'::regclass) ~ 'USING btree'"),
		't', "$when: replace_btree leaves a btree");
}

# The first change keeps the index's file, and the second builds a new one.
my @TYPES = ('varchar(20) COLLATE "C"', 'int USING code::int');
for my $table (map { ("$_->{name}_coded", "$_->{name}_plain") } index_methods())
{
	like($node->messages("ALTER TABLE $table ALTER code TYPE $_"), $REFUSAL, "$table: no change to $_")
	  for @TYPES;
	is($node->messages("LOAD 'art_index'; ALTER TABLE $table ALTER code TYPE $_"),
		'', "$table, loaded late: a change to $_")
	  for @TYPES;
	like($node->messages("INSERT INTO $table VALUES (1)"), qr/23505/, "$table: the key is still unique");
}

# Without shared memory a key's lock is one of PostgreSQL's, which an abort releases itself.
if ($has_stop_points)
{
	my $holder = $node->hold_stop_point('insert_after_check');

	like(
		$node->messages(
			"LOAD 'art_index'; SET art_index.stop_at = 'insert_after_check'; SET lock_timeout = 1;
			 INSERT INTO art_olc_coded VALUES (3)"),
		qr/\A(?!.*WARNING).*55P03/s,
		"an insert fails quietly under its key's lock");
	$holder->quit;
}
is_deeply(definitions_of($node, $TABLES), $original, 'every index and constraint is as it was');

restart_preloading('art_index');
keys_hold($node, 'with the library back');
is($node->messages('SELECT art_index_check(indexrelid) FROM art_index_stats'), '', 'every index is sound');

restart_preloading('');
is($node->messages("LOAD 'art_index'; REINDEX (METHOD btree) DATABASE CONCURRENTLY postgres"),
	'', 'the way back needs no preloading');
is(methods_of($node, $TABLES), 'btree', 'it leaves only btrees');
keys_hold($node, 'as btrees');
is($node->messages('DROP EXTENSION art_index; ALTER TABLE art_olc_coded ALTER code TYPE text'),
	'', 'which need nothing of ours');

$node->finish;
done_testing();
