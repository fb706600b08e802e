# What another library's utility hook sees of our part in DDL, whichever is loaded first.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $node = new_cluster('main');

$node->sql(<<~'END');
	CREATE TABLE t (k int PRIMARY KEY);
	CREATE ROLE tenant;
	CREATE SCHEMA leased AUTHORIZATION tenant;
	CREATE TABLE leased.lodger (k int PRIMARY KEY);
	CREATE FUNCTION auditor_trigger() RETURNS event_trigger LANGUAGE c AS 'auditor';
	END

sub reports
{
	my ($sql) = @_;

	return join '; ', $node->messages($sql) =~ /(?:WARNING|ERROR):  \w+: (.*)/g;
}

for my $libraries ('art_index, auditor', 'auditor, art_index')
{
	$node->adjust_conf('postgresql.conf', shared_preload_libraries => "'$libraries'");
	$node->restart;

	$node->sql('CREATE EVENT TRIGGER audit ON ddl_command_end EXECUTE FUNCTION auditor_trigger()');
	for my $case (
		[ art => 'INDEX t_pkey' ], [ olc_btree => 'TABLE CONCURRENTLY t' ],
		[ art => 'DATABASE CONCURRENTLY postgres' ], [ btree => 'SCHEMA public' ])
	{
		my ($method, $object) = @$case;

		is( reports("REINDEX (METHOD $method) /* audited, forbidden */ $object"),
			'the auditor refuses REINDEX', "$libraries: a hook can refuse $object");
		isnt(methods_of($node, '^t$'), $method, "$libraries: which then changes nothing");
		is( reports("REINDEX (METHOD $method) /* audited */ $object"),
			'before REINDEX, 0 locks; trigger inside the hook; after REINDEX',
			"$libraries: it sees that statement once, around its event trigger");
		is(methods_of($node, '^t$'), $method, "$libraries: which converts");
	}
	$node->sql('DROP EVENT TRIGGER audit');

	# The owner of a schema may rebuild an index that it may not name.
	for my $method (qw(olc_btree btree))
	{
		is(reports("SET ROLE tenant; REINDEX (METHOD $method) SCHEMA CONCURRENTLY leased;"),
			'', "$libraries: its callback at a commit runs as the session's user");
		is($node->sql("SELECT amname FROM pg_class JOIN pg_am a ON a.oid = relam WHERE relname = 'lodger_pkey'"),
			$method, "$libraries: while another user's index is converted");
	}
}

# Beside tables that have indexes of ours, these have none, and nothing is done for them.
$node->sql(<<~'END');
	CREATE EXTENSION citext;
	CREATE TABLE ours (k int PRIMARY KEY WITH (method = art));
	CREATE TABLE plain (k int NOT NULL, v int REFERENCES t);
	CREATE UNIQUE INDEX plain_k ON plain (k);
	CREATE TABLE p (k int NOT NULL, v int) PARTITION BY LIST (k);
	CREATE TYPE pair AS (k int);
	CREATE TABLE pairs OF pair (PRIMARY KEY (k));
	END
like(reports("$_ /* audited */;"), qr/^before [A-Z ]+, 0 locks; after/, "no lock is taken for $_")
  for 'ALTER TABLE plain ADD a int NOT NULL DEFAULT 0',
  'ALTER TABLE plain DROP a, ALTER v TYPE int8',
  'ALTER TABLE plain ADD PRIMARY KEY USING INDEX plain_k',
  'ALTER TABLE plain ADD FOREIGN KEY (k) REFERENCES t (k)',
  'ALTER TABLE p ALTER v TYPE int8',
  'ALTER TABLE p ADD PRIMARY KEY (k)',
  'ALTER TABLE p ATTACH PARTITION plain FOR VALUES IN (1)',
  'CREATE INDEX p_v ON ONLY p (v)',
  'CREATE INDEX plain_v ON plain (v)',
  'ALTER INDEX p_v ATTACH PARTITION plain_v',
  'CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2)',
  'CREATE INDEX ON p ((k + v))',
  'ALTER TYPE pair ALTER ATTRIBUTE k TYPE int8 CASCADE';

# A table may get such an index while the statement waits for its lock.
for my $m (index_methods())
{
	my ($reader, $converter, $waiter) = map { $node->session } 1 .. 3;

	$reader->sql('BEGIN; TABLE t');
	$converter->start("REINDEX (METHOD $m->{am}) TABLE t")->wait_until_blocked_by($reader);
	$waiter->start('ALTER TABLE t ALTER k TYPE int8')->wait_until_blocked_by($converter);
	$reader->quit;
	$converter->finish;
	is(($waiter->result)[1], '', "$m->{name}: a change of type waits for a conversion");
	is(methods_of($node, '^t$'), $m->{am}, "$m->{name}: and keeps its method");
	$converter->sql('REINDEX (METHOD btree) TABLE t');
	$_->quit for $converter, $waiter;
}

# With no other hook to come, that holds even for a session that had only read the table.
$node->adjust_conf('postgresql.conf', shared_preload_libraries => "'art_index'");
$node->restart;
my ($reader, $waiter) = map { $node->session } 1 .. 2;
$reader->sql('BEGIN; TABLE t');
$waiter->start('ALTER TABLE t ALTER k TYPE int')->wait_until_blocked_by($reader);
$reader->sql('REINDEX (METHOD art) TABLE t; COMMIT');
is(($waiter->result)[1], '', 'a conversion may overtake a change of type');
is(methods_of($node, '^t$'), 'art', 'which keeps its method');
$_->quit for $reader, $waiter;

$node->finish;
done_testing();
