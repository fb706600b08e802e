# Each kind of DDL, COPY and batched insert is ended at each stage that it has: by an error,
# an error under a savepoint, a cancel and a termination.  The catalogs, the indexes and the
# memory must then be as they were.  The methods take turns; the long test tries them all.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $node = new_cluster('main');

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;

# Stages that are in the user's code wait as stop points do.
$node->sql(<<~'END');
	CREATE FUNCTION stage(name text, k int = 1) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF current_setting('art_index.stop_at') = name THEN
			PERFORM pg_advisory_xact_lock_shared(hashtext(name));
		END IF;
		RETURN k;
	END $$;
	CREATE FUNCTION event_stage() RETURNS event_trigger LANGUAGE plpgsql AS
		'BEGIN PERFORM public.stage(tg_event); END';
	CREATE FUNCTION trigger_stage() RETURNS trigger LANGUAGE plpgsql AS
		'BEGIN PERFORM public.stage(''after_rows''); RETURN NULL; END';
	CREATE EVENT TRIGGER at_start ON ddl_command_start EXECUTE FUNCTION event_stage();
	CREATE EVENT TRIGGER at_rewrite ON table_rewrite EXECUTE FUNCTION event_stage();
	CREATE EVENT TRIGGER at_end ON ddl_command_end EXECUTE FUNCTION event_stage();
	CREATE TABLE bystander (k int PRIMARY KEY WITH (method = art));

	-- All that the catalogs say of the indexes.  Raises an error if one is not sound.
	CREATE VIEW state AS
	SELECT concat_ws(' ', indexrelid, pg_get_indexdef(indexrelid), indclass, indisvalid, relispartition,
		ARRAY(SELECT refobjid FROM pg_depend WHERE objid = indexrelid ORDER BY 1),
		ARRAY(SELECT conname FROM pg_constraint WHERE conindid = indexrelid ORDER BY 1),
		CASE WHEN relkind = 'i' AND relam <> 403 THEN art_index_check(indexrelid)::text END) AS index
	FROM pg_index JOIN pg_class ON oid = indexrelid
	WHERE relnamespace = to_regnamespace('s') ORDER BY 1;
	END

my @DDL = qw(ddl_command_start disguise_after_begin index_after_definition build_before_finish
  in_expression convert_after_swap table_rewrite disguise_before_end ddl_command_end);
my @WRITE = qw(insert_after_check insert_before_tree in_expression insert_buffer_before_flush after_rows);

my $ROWS = 'SELECT g, g FROM generate_series(-99, 0) g';
my $FILE = $node->basedir . '/rows';
my $TABLE = 'CREATE TABLE t (k int, v int); INSERT INTO t VALUES (1, 1), (2, 2);';
my $SLOW = q{public.stage('in_expression', k)};
my $PARENT = "CREATE TABLE p (k int PRIMARY KEY :key, v int) PARTITION BY LIST (k);
	CREATE INDEX ON p (($SLOW)) :key; CREATE INDEX ON p (v) :key;";
my $PARTITIONS = "CREATE TABLE p (k int, v int) PARTITION BY LIST (k);
	CREATE TABLE t PARTITION OF p (UNIQUE (k) :key) FOR VALUES IN (1);
	CREATE TABLE t2 PARTITION OF p (UNIQUE (k)) FOR VALUES IN (2);
	CREATE TABLE t3 PARTITION OF p DEFAULT; INSERT INTO p VALUES (1, 1), (2, 2), (3, 3);";
my $WRITTEN = "CREATE UNIQUE INDEX ON t :using(k); CREATE INDEX ON t :using(v);
	ALTER TABLE t ADD CHECK (k <> 0 OR $SLOW = 0);
	CREATE TRIGGER a AFTER INSERT OR UPDATE ON t EXECUTE FUNCTION trigger_stage();";

# The setup, the statement, its stages, and one that it must have.
my @CASES = (
	[ $TABLE, "CREATE INDEX ON t (($SLOW)) :key", \@DDL, 'in_expression' ],
	[ $TABLE, 'CREATE TABLE n (LIKE t, PRIMARY KEY (k) :key) PARTITION BY LIST (k)',
		\@DDL, 'disguise_before_end' ],
	[ "$TABLE $PARENT", 'CREATE TABLE n PARTITION OF p DEFAULT PARTITION BY LIST (k)',
		\@DDL, 'disguise_after_begin' ],
	[ "$TABLE $PARENT ALTER TABLE t ADD PRIMARY KEY (k) :key",
		'ALTER TABLE p ATTACH PARTITION t FOR VALUES IN (1, 2)', \@DDL, 'in_expression' ],
	[ "$PARTITIONS CREATE INDEX p_v ON ONLY p (v); CREATE INDEX t_v ON t :using(v)",
		'ALTER INDEX p_v ATTACH PARTITION t_v', \@DDL, 'disguise_after_begin' ],
	[ $PARTITIONS, 'CREATE UNIQUE INDEX ON p :using(k)', \@DDL, 'build_before_finish' ],
	[ $PARTITIONS, "ALTER TABLE p ADD UNIQUE (k) :key, ADD CHECK ($SLOW > 0)", \@DDL, 'convert_after_swap' ],
	[ "$TABLE CREATE UNIQUE INDEX t_k ON t :using(k)",
		"ALTER TABLE t ADD PRIMARY KEY USING INDEX t_k, ADD CHECK ($SLOW > 0)", \@DDL, 'in_expression' ],
	[ "$TABLE CREATE UNIQUE INDEX t_k ON t :using(k)",
		'ALTER TABLE t ADD FOREIGN KEY (v) REFERENCES t (k)', \@DDL, 'ddl_command_end' ],
	[ "$TABLE ALTER TABLE t ADD PRIMARY KEY (k) :key; CREATE UNIQUE INDEX ON t :using(v);
	   CREATE TABLE c (v int REFERENCES t (v))",
		"ALTER TABLE t ALTER k TYPE int8 USING $SLOW, ALTER v TYPE int8", \@DDL, 'table_rewrite' ],
	[ "$TABLE ALTER TABLE t ADD PRIMARY KEY (k); CREATE INDEX ON t (($SLOW))",
		'REINDEX (METHOD :am) TABLE t', \@DDL, 'convert_after_swap' ],
	[ "$PARTITIONS CREATE INDEX ON p :using(v)", 'REINDEX (METHOD btree) TABLE p', \@DDL, 'disguise_after_begin' ],
	[ "$TABLE $WRITTEN", "COPY t FROM '$FILE'", \@WRITE, 'insert_buffer_before_flush' ],
	[ "$PARTITIONS " . ($WRITTEN =~ s/\bt\b/p/gr), "COPY p FROM '$FILE'", \@WRITE, 'insert_buffer_before_flush' ],
	[ "$TABLE $WRITTEN", "INSERT INTO t $ROWS", \@WRITE, 'insert_buffer_before_flush' ],
	[ "$TABLE $WRITTEN INSERT INTO t SELECT g, g FROM generate_series(3, 100) g",
		'UPDATE t SET k = k - 100, v = 0', \@WRITE, 'insert_buffer_before_flush' ]);

$node->sql("COPY ($ROWS) TO '$FILE'");

sub for_method
{
	my ($sql, $m) = @_;

	return $sql =~ s/:key/with_method($m)/ger =~ s/:using\((.*?)\)/using($m, $1)/ger =~ s/:am/$m->{am}/gr;
}

# A session that ends removes its temporary tables, after its transaction has aborted.
sub new_session
{
	my $session = $node->session;

	$session->sql('SET search_path = s, public; SET enable_seqscan = off;
		CREATE TEMP TABLE scratch (k int PRIMARY KEY, s text)');
	return $session;
}

my $holder = $node->session;
my $session = new_session();

# Each ends the statement at the stage, and returns its messages.
my %ENDINGS = (
	'an error' => sub { $session->messages("BEGIN; SET LOCAL lock_timeout = 1; $_[0]; ROLLBACK") },
	'an error under a savepoint' => sub {
		$session->messages(
			"BEGIN; SAVEPOINT s; SET LOCAL lock_timeout = 1; $_[0]; ROLLBACK TO s;
			 SET LOCAL art_index.stop_at = ''; $_[0]; TABLE state; ROLLBACK");
	},
	'a cancel' => sub {
		$session->start("BEGIN; $_[0]; ROLLBACK")->wait_until_blocked_by($holder);
		return $session->cancel;
	},
	'a termination' => sub {
		my $victim = $session->start("BEGIN; $_[0]");

		$victim->wait_until_blocked_by($holder);
		$node->observe('SELECT pg_terminate_backend(' . $victim->pid . ')');
		my $messages = ($victim->result)[1];
		$victim->quit(1);
		$node->wait_until('SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = ' . $victim->pid);
		$session = new_session();
		return $messages;
	});

# What is wrong after a statement was ended at a stage.  Undefined if it has no such stage.
sub faults_at
{
	my ($statement, $stage, $before) = @_;
	my @faults;

	for my $ending ('an error', grep { $_ ne 'an error' } sort keys %ENDINGS)
	{
		$session->sql("SET art_index.stop_at = '$stage'");
		my $messages = $ENDINGS{$ending}->($statement);
		my $codes = join ' ', $messages =~ /(?:ERROR|FATAL|WARNING):  (\w+)/g;

		$session->sql('RESET art_index.stop_at');
		return if $ending eq 'an error' && $codes eq '';
		push @faults, "$ending: $messages" if $codes !~ /^(?:55P03|57014|57P01)$/;
		push @faults, "$ending: the indexes have changed" if $session->sql('TABLE state') ne $before;
	}
	return \@faults;
}

sub try_case
{
	my ($case, $m) = @_;
	my ($setup, $statement) = map { for_method($_, $m) } @$case[ 0, 1 ];
	my (undef, undef, $stages, $wanted) = @$case;
	my $name = "$m->{name}: " . ($case->[1] =~ s/ FROM '.*//r);
	my %reached;

	$session->sql("CREATE SCHEMA s; $setup");
	my $before = $session->sql('TABLE state');
	my $rows = $session->sql('TABLE t');

	for my $stage (@$stages)
	{
		$holder->sql("SELECT pg_advisory_lock(hashtext('$stage'))");
		$reached{$stage} = faults_at($statement, $stage, $before);
		$holder->sql('SELECT pg_advisory_unlock_all()');
		is_deeply($reached{$stage}, [], "$name: ended at $stage") if $reached{$stage};
	}
	ok($reached{$wanted}, "$name: has the stage $wanted");
	is($session->sql('TABLE t'), $rows, "$name: the rows are as they were");
	is($session->messages("$statement; TABLE state"), '', "$name: it then succeeds");
	is($node->sql("SELECT count(*) FROM pg_class WHERE relname = 'scratch'"), 1, "$name: no table is left");
	$node->no_tree_left_ok("$name: nor any tree");
	return $session->sql('DROP SCHEMA s CASCADE');
}

my @methods = index_methods();
for my $i (0 .. $#CASES)
{
	try_case($CASES[$i], $_) for $ENV{ART_TEST_LONG} ? @methods : $methods[ $i % @methods ];
}

$_->quit for $holder, $session;
$node->finish;
done_testing();
