# With spilling off, at art_index.memory_limit only the write that needs more memory fails.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $FULL = qr/53200: out of memory for index "\w+".*HINT:  Raise art_index\.memory_limit/s;
my $KEY = wide_key('n');
my $QUERY = "SELECT n FROM t WHERE $KEY > '1' ORDER BY $KEY";

my $node = new_cluster('main', conf => 'art_index.spill_limit = 0');

sub set_limit
{
	my ($limit) = @_;

	return $node->configure('art_index.memory_limit' => $limit);
}

sub add_rows
{
	my ($first, $last) = @_;

	return "INSERT INTO t SELECT generate_series($first, $last)";
}

is($node->sql('SELECT * FROM art_index_memory()'), '0|' . 512 * 2**20 . '|0|0', 'the default limit');
like($node->messages("ALTER SYSTEM SET art_index.memory_limit = '1kB'"),
	qr/22023/, 'a limit too small for any tree is refused');

for my $m (index_methods())
{
	my $name = $m->{name};
	my $session = $node->session;

	set_limit('2MB');
	$session->sql('SET client_min_messages = error');
	$session->sql("CREATE TABLE t (n int); CREATE UNIQUE INDEX t_k ON t @{[ using($m, $KEY) ]};
		CREATE TEMP TABLE brief (n int) ON COMMIT DELETE ROWS;
		CREATE INDEX ON brief @{[ using($m, 'n') ]};" . add_rows(1, 1000));
	unlike($node->new_log, qr/WARNING/, "$name: no warning far from the limit");

	like($session->messages(add_rows(1001, 3000)), $FULL, "$name: an insert fails at the limit");
	is(scalar(() = $node->new_log =~ /WARNING:  in-memory indexes are near/g),
		1, "$name: one warning was logged on the way");
	cmp_ok($node->used_bytes, '<=', 2 * 2**20, "$name: the limit has held");
	$node->same_as_seqscan($QUERY, "$name: reads go on");
	$node->check_ok('t_k', "$name: the index is sound");

	$session->sql('DELETE FROM t WHERE n > 500; VACUUM t');
	is($session->messages(add_rows(501, 1000)), '', "$name: DELETE and VACUUM make room");

	like($session->messages("CREATE INDEX ON t " . using($m, "$KEY, ($KEY)")),
		$FULL, "$name: a build fails at the limit");
	$node->no_tree_left_ok("$name: and gives everything back");
	unlike($session->messages($_), qr/ERROR/, "$name: no room for two trees is needed by $_")
	  for 'REINDEX INDEX t_k', 'VACUUM FULL t', 'ALTER TABLE t ALTER n TYPE int8',
	  "BEGIN; DROP INDEX t_k; CREATE UNIQUE INDEX t_k ON t @{[ using($m, $KEY) ]}; COMMIT";

	set_limit('8MB');
	is($session->messages(add_rows(1001, 3000)), '', "$name: a reload raises the limit");

	set_limit('1MB');
	$node->same_as_seqscan($QUERY, "$name: reads go on above a lowered limit");
	like($session->messages(add_rows(3001, 4000)), $FULL, "$name: inserts do not");
	unlike($session->messages('DELETE FROM brief'), qr/ERROR/, "$name: a table can be emptied at commit");
	is( $session->messages(
			'DELETE FROM t WHERE n > 2500; VACUUM t; BEGIN; TRUNCATE t; TRUNCATE t; COMMIT;
			 DROP TABLE t, brief'),
		'',
		"$name: DELETE, VACUUM, TRUNCATE and DROP work");
	is($node->used_bytes, 0, "$name: nothing is left");
	$session->quit;
	$node->new_log;
}

$node->finish;
done_testing();
