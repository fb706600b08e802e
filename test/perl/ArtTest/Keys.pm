# Pairs of tables with constraints, a pgbench workload for them, and their checks.
# In the pair P, P_parent has a primary key and a deferred unique constraint, and P_child
# has a primary key and a foreign key to P_parent.
package ArtTest::Keys;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use ArtTest;

our @EXPORT = qw(with_method create_pair create_pairs pair_scripts keys_hold methods_of
  definitions_of stall_conversion @PHASES);

my $KEYS = 300;

# The option that gives a constraint its method.  btree needs none.
sub with_method
{
	my ($method) = @_;
	my @options = ("method = $method->{am}", ($method->{options} // '') =~ /\((.*)\)/);

	return $method->{am} eq 'btree' ? '' : 'WITH (' . join(', ', @options) . ')';
}

sub create_pair
{
	my ($node, $pair, $method) = @_;
	my $with = with_method($method);

	$node->sql(slurp_file('test/t/keys.sql')) if !$node->{art_has_key_checks}++;
	return $node->sql(<<~"END");
		CREATE TABLE ${pair}_parent (id int8 PRIMARY KEY $with,
			place int8 UNIQUE $with DEFERRABLE INITIALLY DEFERRED, visits int DEFAULT 0);
		CREATE TABLE ${pair}_child (id int8 PRIMARY KEY $with,
			parent int8 NOT NULL REFERENCES ${pair}_parent ON DELETE CASCADE);
		INSERT INTO ${pair}_parent SELECT g, g FROM generate_series(-1, $KEYS / 2) g;
		INSERT INTO ${pair}_child SELECT g, g FROM generate_series(0, $KEYS / 2) g;
		END
}

# A pair for each method, named after it.
sub create_pairs
{
	my ($node) = @_;

	create_pair($node, $_->{name}, $_) for index_methods();
	return;
}

# Scripts for start_pgbench(), of this weight each.  The sequence key_progress counts them.
sub pair_scripts
{
	my ($weight, @pairs) = @_;

	return map { ("keys_$_\@$weight" => <<~"END") } @pairs;
		\\set a random(1, $KEYS)
		\\set b random(1, $KEYS)
		\\set c random(1, $KEYS)
		CALL contend('INSERT INTO ${_}_parent AS p VALUES (:a, :b) ON CONFLICT (id) DO UPDATE SET visits = p.visits + 1');
		CALL contend('INSERT INTO ${_}_child VALUES (:b, :c) ON CONFLICT (id) DO UPDATE SET parent = :c');
		CALL contend('UPDATE ${_}_parent SET place = :a + :c - place WHERE place IN (:a, :c)');
		CALL contend('DELETE FROM ${_}_parent WHERE id = :c AND id % 3 = 0');
		SELECT nextval('key_progress');
		END
}

# One test: the pairs' rows obey their constraints and their indexes are sound.  Unless the
# server is a standby, the constraints also judge new rows rightly.  By default, this
# checks the pair of each method.
sub keys_hold
{
	my ($node, $name, @pairs) = @_;

	@pairs = map { $_->{name} } index_methods() if !@pairs;
	my (undef, $faults, $errors) = $node->psql(
		'postgres',
		join '', map {
			"SELECT '$_: ' || broken_keys('$_');
			 SELECT '$_: ' || unenforced_keys('$_') WHERE NOT pg_is_in_recovery();"
		} @pairs);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is("$faults$errors", '', "constraints hold $name");
}

sub _indexes_of
{
	my ($tables) = @_;

	return "FROM pg_index JOIN pg_class i ON i.oid = indexrelid JOIN pg_am a ON a.oid = i.relam
		WHERE indrelid::regclass::text ~ '$tables'";
}

# The distinct methods of the indexes on the tables whose names match a regular expression.
sub methods_of
{
	my ($node, $tables, %params) = @_;

	return $node->sql("SELECT string_agg(DISTINCT amname, ' ') " . _indexes_of($tables), %params);
}

# A line for each index and each constraint of those tables, in a fixed order.
sub definitions_of
{
	my ($node, $tables, %params) = @_;

	return [ sort split /\n/, $node->sql(<<~"END", %params) ];
		SELECT pg_get_indexdef(indexrelid), indisvalid, indimmediate, indisreplident,
			(SELECT inhparent::regclass FROM pg_inherits WHERE inhrelid = indexrelid),
			obj_description(indexrelid, 'pg_class')
		@{[ _indexes_of($tables) ]};
		SELECT conrelid::regclass, CASE conparentid WHEN 0 THEN conname END,
			pg_get_constraintdef(oid), convalidated
		FROM pg_constraint WHERE contype <> 'n' AND conrelid::regclass::text ~ '$tables'
		END
}

# The waits of a concurrent rebuild, as the progress view names them, and the transactions
# that bring it to each: one that it waits for there, after any that must overlap with it.
my $WRITER = 'BEGIN; LOCK %s IN ROW EXCLUSIVE MODE';
my $READER = 'BEGIN; LOCK %s IN ACCESS SHARE MODE';
my $SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT '%s'";
my @STALLS = (
	[ 'waiting for writers before build', $WRITER ],
	[ 'waiting for writers before validation', $WRITER, $WRITER ],
	[ 'waiting for old snapshots', $SNAPSHOT ],
	[ 'waiting for readers before marking dead', $READER ],
	[ 'waiting for readers before dropping', $READER, $READER ]);

our @PHASES = map { $_->[0] } @STALLS;

# Start converting a table's indexes, and hold the first of them in a phase.  Returns the
# session that converts and the one that holds it up.
sub stall_conversion
{
	my ($node, $table, $am, $phase) = @_;
	my (undef, @transactions) = map { @$_ } grep { $_->[0] eq $phase } @STALLS;
	my $converter = $node->session;
	my $holder;

	for my $transaction (@transactions)
	{
		my $previous = $holder;

		$holder = $node->session;
		$holder->sql(sprintf $transaction, $table);
		if ($previous) { $previous->quit }
		else { $converter->start("REINDEX (METHOD $am) TABLE CONCURRENTLY $table") }
		$converter->wait_until_blocked_by($holder);
	}
	return ($converter, $holder);
}

1;
