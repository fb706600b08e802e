# art_index_check() finds the faults that we plant.  Damaged pages are in 004_damage.pl.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

sub set_flag
{
	my ($column, $value) = @_;

	return "UPDATE pg_index SET $column = $value WHERE indexrelid = 't_k'::regclass;";
}

# PostgreSQL does not maintain an index that is not ready.
sub behind_its_back
{
	my ($statements) = @_;

	return set_flag('indisready', 'false') . "$statements;" . set_flag('indisready', 'true');
}

my $REMOVE_ROW = 'DELETE FROM t WHERE k = 7; VACUUM (INDEX_CLEANUP ON) t';
my %FAULTS = (
	'is missing from the file' => behind_its_back('INSERT INTO t VALUES (0)'),
	'points to no row' => behind_its_back($REMOVE_ROW),
	'does not match that row' => behind_its_back("$REMOVE_ROW; INSERT INTO t VALUES (500)"),
	'repeats a key that must be unique' =>
	  'INSERT INTO t VALUES (7);' . set_flag('indisunique', 'true'));

my $node = new_cluster('main');
my $session = $node->session;

# Only a test build has the function.
if (!$session->messages(
		"CREATE FUNCTION tamper(regclass, text) RETURNS void
		 AS 'art_index', 'art_index_tamper' LANGUAGE C STRICT"))
{
	$FAULTS{'is missing from the tree'} = "SELECT tamper('t_k', 'remove from tree')";
	$FAULTS{'is in the tree but not in the file'} = "SELECT tamper('t_k', 'add to tree')";
	$FAULTS{'is in the file more than once'} = "SELECT tamper('t_k', 'repeat in file')";
}

for my $m (index_methods())
{
	for my $fault (sort keys %FAULTS)
	{
		my $check = "SELECT art_index_check('t_k')";

		$session->sql("CREATE TABLE t AS SELECT generate_series(1, 100) k;
			CREATE INDEX t_k ON t @{[ using($m, 'k') ]}; $check; $FAULTS{$fault}");
		like(
			$session->messages($check),
			qr/XX002: index "t_k" is corrupted\nDETAIL:  The entry for row \(0,\d+\) $fault\.\nHINT:  Please REINDEX/,
			"$m->{name}: an entry that $fault");
		is( $session->messages(set_flag('indisunique', 'false') . "REINDEX INDEX t_k; $check; DROP TABLE t"),
			'', "$m->{name}: REINDEX mends it");
	}
}

for my $m (index_methods())
{
	$session->sql("CREATE TABLE t AS SELECT 1 k; CREATE UNIQUE INDEX t_k ON t @{[ using($m, 'k') ]};
		BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE t");
	$node->sql('DELETE FROM t');
	is( $session->messages(
			"INSERT INTO t VALUES (1); SELECT art_index_check('t_k'); COMMIT; DROP TABLE t"),
		'',
		"$m->{name}: a key that only an old snapshot sees twice is no fault");
}

# The index's function finds abs() by the search path, and runs as the table's owner.
$session->sql(<<~'END');
	CREATE ROLE monitor IN ROLE pg_monitor;
	CREATE SCHEMA monitor AUTHORIZATION monitor;
	CREATE FUNCTION magnitude(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql
		AS 'BEGIN RETURN abs(k); END';
	CREATE TABLE t AS SELECT 1 k;
	CREATE INDEX t_k ON t USING art (magnitude(k));
	SET ROLE monitor;
	CREATE FUNCTION monitor.abs(int) RETURNS int LANGUAGE plpgsql
		AS $$BEGIN RAISE 'running as %', current_user; END$$;
	SET search_path = monitor, pg_catalog, public;
	END
is($session->messages("SELECT art_index_check('t_k')"), '', "a caller's search path is not used");
is($session->sql('SHOW search_path'), 'monitor, pg_catalog, public', 'and is put back');

$session->quit;
$node->finish;
done_testing();
