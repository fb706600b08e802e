# What art_index_stats and PostgreSQL's own views say about an index.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main');
my $session = $node->session;

for my $m (index_methods())
{
	my $name = $m->{name};
	my $build = 'CREATE INDEX t_k ON t ' . using($m, 'k');

	$session->sql('CREATE TABLE t AS SELECT generate_series(1, 20000) k');
	if ($node->has_stop_points)
	{
		my ($builder, $holder) = $node->park('build_before_finish', $build);

		is( $session->sql(
				'SELECT phase, tuples_total, tuples_done, blocks_done = blocks_total
				 FROM pg_stat_progress_create_index'),
			'building index: loading entries in tree|20000|20000|t',
			"$name: a build reports its progress");
		$holder->quit;
		$builder->finish;
		$builder->quit;
	}
	else
	{
		$session->sql($build);
	}

	is( $node->index_stat('t_k', 'state, entries, relid::regclass, schemaname, indexrelname, method, tree'),
		"ready|20000|t|public|t_k|$m->{am}|" . $name =~ tr/_/-/r,
		"$name: the view describes it");
	is( $node->index_stat(
			't_k', "memory_bytes = (SELECT used_bytes FROM art_index_memory()),
				abs(bytes_per_entry - memory_bytes / 20000.0) < 0.1,
				file_bytes = pg_relation_size('t_k'), load_ms > 0, height BETWEEN 2 AND 6,
				(SELECT sum(value::int) FROM jsonb_each_text(nodes)) BETWEEN 10 AND 25000"),
		't|t|t|t|t|t',
		"$name: its figures agree with each other");
	is($session->sql("SELECT reltuples, relpages * 8192 = pg_relation_size(oid)
		FROM pg_class WHERE relname = 't_k'"), '20000|t', "$name: pg_class has its size");

	$session->sql($node->force_scan('index')
		  . join('', map { "SELECT k FROM t WHERE k = $_;" } 1 .. 10)
		  . 'SELECT count(*) FROM t WHERE k <= 90; SELECT pg_stat_force_next_flush(); RESET ALL');
	is($session->sql('SELECT idx_scan, idx_tup_read, idx_tup_fetch FROM pg_stat_user_indexes'),
		'11|100|100', "$name: pg_stat_user_indexes counts its scans");

	like(
		$session->messages('DELETE FROM t WHERE k <= 10000; VACUUM VERBOSE t'),
		qr/index "t_k": pages: [1-9]\d* in total, ([1-9]\d*) newly deleted, \1 currently deleted, \1 reusable/,
		"$name: VACUUM VERBOSE reports its pages");
	is($session->sql("SELECT reltuples FROM pg_class WHERE relname = 't_k'"),
		10000, "$name: and counts its entries");

	$session->sql('BEGIN; REINDEX INDEX t_k');
	is( $node->sql("SET lock_timeout = '1s'; SELECT state, entries, file_bytes FROM art_index_stats"),
		'ready|10000|', "$name: the view does not wait for a rebuild");
	$session->sql('COMMIT');

	$node->unload('t_k');
	is( $node->index_stat('t_k', 'state, memory_bytes, entries, height, nodes, load_ms'),
		'unloaded|0||||', "$name: looking at an index does not load it");
	$session->sql("SELECT art_index_load('t_k')");
	is($node->index_stat('t_k', 'state, entries'), 'ready|10000', "$name: art_index_load does");
	$session->sql('DROP TABLE t');
}

unlike($node->sql('EXPLAIN VERBOSE SELECT state, memory_bytes FROM art_index_stats'),
	qr/art_index_shape/, 'trees are walked only for the columns that need it');

$session->quit;
$node->finish;
done_testing();
