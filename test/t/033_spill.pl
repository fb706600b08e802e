# Past art_index.memory_limit trees spill to a file, and they come back when there is room.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $MB = 2**20;
my $KEY = wide_key('n');
my @tables = map { $_->{name} } index_methods();
my ($first) = index_methods();
my $SPILLED = 'SELECT spilled_bytes FROM art_index_memory()';

# WAL segments stay below the limit on file size that stands in for a full disk.
my $node = new_cluster(
	'main',
	extra => ['--wal-segsize=1'],
	conf => "art_index.memory_limit = 2MB\nclient_min_messages = error");

sub create_table
{
	my ($table, $m, $rows, $kind) = @_;

	return "CREATE @{[ $kind // '' ]} TABLE $table AS SELECT generate_series(1, $rows) n;
		CREATE UNIQUE INDEX ${table}_k ON $table @{[ using($m, $KEY) ]};";
}

sub tables_ok
{
	my ($name, @names) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $t (@names)
	{
		$node->same_as_seqscan("SELECT n FROM $t WHERE $KEY > 'e' ORDER BY $KEY",
			"$t: $name", scans => ['index'], index => "${t}_k");
		$node->check_ok("${t}_k", "$t: $name, and is sound");
	}
	return;
}

# The arena's header is outside the limit.
sub within
{
	my ($limit) = @_;

	return $node->resident_bytes <= $limit + 16384;
}

$node->sql(create_table($_->{name}, $_, 1000) . "INSERT INTO $_->{name} SELECT generate_series(1001, 2000)")
  for index_methods();
cmp_ok($node->sql($SPILLED), '>', 4 * $MB, 'builds and inserts spill');
ok(within(2 * $MB), 'and the kernel holds no more than the limit');
is(scalar(() = $node->new_log =~ /WARNING:  in-memory indexes have begun to spill/g), 1, 'with one warning');
tables_ok('it answers when spilled', @tables);
is( $node->sql(
		'SELECT (sum(memory_bytes), sum(s.spilled_bytes)) = (min(used_bytes), min(m.spilled_bytes))
		 FROM art_index_stats s, art_index_memory() m'),
	't', 'the view adds up to the totals');
is_deeply([ glob $node->data_dir . '/base/pgsql_tmp/*' ], [], 'the file has no name for a backup to find');

$node->sql("BEGIN; REINDEX TABLE $tables[0]; TRUNCATE $tables[1]; ROLLBACK");
tables_ok('it answers after a rollback', @tables[ 0, 1 ]);
$node->restart;
$node->wait_for_state("${_}_k", 'ready') for @tables;
ok(within(2 * $MB), 'a restart loads every tree, within the limit');

$node->configure('art_index.memory_limit' => '16MB');
$node->wait_until($SPILLED, is => 0);
tables_ok('it moves back to a raised limit', @tables);

$node->sql($node->force_scan('index')
	  . "SELECT count(*) FROM $tables[1] WHERE $KEY > 'c';" x 100);
my $where = 'SELECT indexrelname FROM art_index_stats WHERE spilled_bytes = 0';
$node->configure('art_index.memory_limit' => '4MB');
$node->wait_until('SELECT used_bytes < limit_bytes FROM art_index_memory()');
is($node->sql($where), "$tables[1]_k", 'under a lowered limit, the most used tree stays');

$node->configure('art_index.memory_limit' => '256kB');
$node->wait_until('SELECT used_bytes < limit_bytes FROM art_index_memory()');
tables_ok('it moves out of a lowered limit', @tables);
$node->configure('art_index.memory_limit' => '4MB');
$node->wait_until("SELECT EXISTS ($where)");
is($node->sql($where), "$tables[1]_k", 'and the most used is the first back');

# The limits on spilling, and a full disk.
my $session = $node->session;
my $insert = "INSERT INTO $tables[0] SELECT generate_series(2001, 6000)";
$node->configure('art_index.memory_limit' => '256kB', 'art_index.spill_limit' => '10MB');
like(
	$session->messages($insert),
	qr/53400: index "\w+" would exceed art_index\.spill_limit.*HINT:  Raise art_index\.spill_limit/s,
	'the spill limit fails an insert');
like(
	$session->messages("CREATE INDEX ON $tables[1] " . using($first, $KEY)),
	qr/53400: .*spill_limit/, 'and a build');
cmp_ok($node->sql($SPILLED), '<=', 10 * $MB, 'and has held');

$node->configure('art_index.spill_limit' => undef);
system_or_bail('prlimit', '--pid=' . $session->pid, '--fsize=' . 8 * $MB . ':');
like(
	$session->messages("INSERT INTO $tables[1] SELECT generate_series(2001, 6000)"),
	qr/53100: could not spill index "\w+" to disk.*HINT:  Check free disk space/s,
	'a full disk is named as the cause');
$session->quit;
is($node->messages($insert), '', 'with room again, inserts work');
tables_ok('it has lost nothing', @tables[ 0, 1 ]);

$node->configure('art_index.spill_limit' => '1MB');
$node->unload("$tables[2]_k");
like($node->messages("SELECT art_index_load('$tables[2]_k')"),
	qr/53400: .*spill_limit/, "a worker's load that fails gives its reason");
$node->configure('art_index.spill_limit' => undef);
$node->wait_for_state("$tables[2]_k", 'ready');
$node->sql('DROP TABLE ' . join ', ', @tables);
is($node->sql($SPILLED), 0, 'DROP frees what was spilled');

# Temporary indexes.
$node->configure('art_index.memory_limit' => '2MB');
my $guest = $node->session;
$guest->sql("SET temp_file_limit = '1MB';" . create_table('brief', $first, 0, 'TEMP'));
like(
	$guest->messages('INSERT INTO brief SELECT generate_series(1, 4000)'),
	qr/53400: temporary index "brief_k" would exceed temp_file_limit/,
	'what a temporary index spills counts against temp_file_limit');
cmp_ok($node->sql($SPILLED), '<=', $MB, 'which has held');

$node->sql(create_table('lasting', $first, 1000));
$node->wait_until("SELECT spilled_bytes = 0 AND state = 'ready' FROM art_index_stats
	WHERE indexrelname = 'lasting_k'");
pass('it gives its memory to a lasting index');

$node->configure('art_index.spill_limit' => '2MB');
$guest->sql('RESET temp_file_limit; TRUNCATE brief; INSERT INTO brief VALUES (0)');
like($guest->messages('INSERT INTO brief SELECT generate_series(1, 4000)'),
	qr/53400: .*spill_limit/, 'a temporary index can fill both limits');
is($node->messages('INSERT INTO lasting SELECT generate_series(1001, 2000)'),
	'', 'but that stops no lasting one');
like($guest->messages('INSERT INTO brief VALUES (0)'), qr/23505/, 'and it still works');
$guest->quit;

# A monitor's view of the databases, under a catalog that has been updated.
$node->configure('art_index.spill_limit' => undef);
$node->sql('CREATE ROLE guest; CREATE ROLE monitor IN ROLE pg_monitor; CREATE DATABASE other');
$node->sql(<<"END", db => 'other');
	CREATE EXTENSION art_index VERSION '1.0';
	CREATE VIEW old AS SELECT m.*, state FROM art_index_memory() m, art_index_stats;
	REVOKE EXECUTE ON FUNCTION art_index_memory() FROM PUBLIC;
	@{[ create_table('t', $first, 1000) ]}
END
my $old = qr/^\d+\|2097152\|ready$/;
like($node->sql('TABLE old', db => 'other'), $old, 'the catalog of 1.0 works');
like($node->sql('ALTER EXTENSION art_index UPDATE; TABLE old', db => 'other'),
	$old, "a user's view survives the update");
is( $node->sql(
		"SELECT spilled_bytes > 0, spill_limit_bytes,
			has_function_privilege('guest', 'art_index_memory()', 'EXECUTE')
		 FROM art_index_memory()", db => 'other'),
	't||f', 'which adds the columns and keeps the grants');
is( $node->sql(
		'SET ROLE monitor; SELECT datname, trees, (memory_bytes + spilled_bytes) / 1000000
		 FROM art_index_databases() ORDER BY 1'),
	"other|1|1\npostgres|1|2", "a monitor sees each database's share");
is($node->sql('SET ROLE guest; SELECT count(*) FROM art_index_databases()'), 0, 'others do not');

$node->finish;
done_testing();
