# PostgreSQL's test cluster, with what the tests of art_index keep needing.
# A method that takes "db" works in the database "postgres" without it.
package ArtTest::Cluster;

use strict;
use warnings FATAL => 'all';

use parent 'PostgreSQL::Test::Cluster';

use Carp;
use IPC::Run;
use PostgreSQL::Test::Utils qw(append_to_file slurp_file);
use Test::More;
use Time::HiRes qw(sleep time);

use ArtTest::Session;

# The planner's settings that leave one kind of scan, and how a plan shows it.
my %SCANS = (
	seq => {
		off => [qw(indexscan indexonlyscan bitmapscan)],
		node => qr/Seq Scan/
	},
	index => {
		off => [qw(seqscan indexonlyscan bitmapscan sort)],
		node => qr/Index Scan (?:Backward )?using/
	},
	only => {
		off => [qw(seqscan bitmapscan sort)],
		node => qr/Index Only Scan/
	},
	bitmap => {
		off => [qw(seqscan indexscan indexonlyscan)],
		node => qr/Bitmap Index Scan/
	});

sub literal
{
	my ($text) = @_;

	return "'" . ($text =~ s/'/''/gr) . "'";
}

# The rows of the statements; dies of an error.
sub sql
{
	my ($self, $sql, %params) = @_;

	return $self->safe_psql($params{db} // 'postgres', $sql);
}

# The statements' messages, up to the first error: "ERROR:  <SQLSTATE>: <text>".
sub messages
{
	my ($self, $sql, %params) = @_;
	my (undef, undef, $stderr) = $self->psql($params{db} // 'postgres',
		$sql, extra_params => ['--set=VERBOSITY=verbose']);

	return $stderr;
}

sub session
{
	my ($self, %params) = @_;

	return ArtTest::Session->new($self, $params{db} // 'postgres');
}

# What the server has logged since the last call.
sub new_log
{
	my ($self) = @_;
	my $text = slurp_file($self->logfile, $self->{art_log_offset} // 0);

	$self->{art_log_offset} += length $text;
	return $text;
}

# The rows and messages of a statement that leaves its session as it was.  In the
# database "postgres" one session serves all of these, as starting psql is most of
# what a test costs.
sub observe
{
	my ($self, $query, %params) = @_;
	my @result;

	if (!$params{db})
	{
		$self->{art_observer} //= eval { $self->session };
		@result = eval { $self->{art_observer}->start($query)->result };
		return @result if @result && $result[1] eq '';
		$self->dismiss_observer;
	}

	# A psql that is refused a connection may be gone before it is sent the query.
	local $SIG{PIPE} = 'IGNORE';
	@result = eval { ($self->psql($params{db} // 'postgres', $query))[ 1, 2 ] };
	return @result ? @result : ('', $@);
}

sub dismiss_observer
{
	my ($self) = @_;
	my $observer = delete $self->{art_observer};

	return $observer && $observer->quit(1);
}

# Wait until a query returns true, or "is"; dies if it never does.  Errors count
# as "not yet", so this also waits for a server to come back.
sub wait_until
{
	my ($self, $query, %params) = @_;
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	my $pause = 0.005;

	while (1)
	{
		my ($out, $err) = $self->observe($query, %params);

		last if $out eq ($params{is} // 't');
		croak "timed out waiting for: $query\nlast result: $out$err" if time > $deadline;
		sleep $pause;
		$pause *= 1.5 if $pause < 0.2;
	}
	return;
}

# Change settings, and wait until new sessions have them.  undef resets one.
sub configure
{
	my ($self, %settings) = @_;
	my @statements = map {
		defined $settings{$_}
		  ? "ALTER SYSTEM SET $_ = " . literal($settings{$_}) . ';'
		  : "ALTER SYSTEM RESET $_;"
	} sort keys %settings;

	# Unless the library is loaded, ALTER SYSTEM does not know its settings.
	my $before = $self->sql("LOAD 'art_index'; @statements SELECT pg_conf_load_time()");
	$self->reload;
	return $self->wait_until("SELECT pg_conf_load_time() > '$before'");
}

sub _stats_query
{
	my ($index, $column) = @_;

	return "SELECT $column FROM art_index_stats WHERE indexrelid = "
	  . literal($index)
	  . '::regclass';
}

# A column of an index's row in art_index_stats.
sub index_stat
{
	my ($self, $index, $column, %params) = @_;

	return $self->sql(_stats_query($index, $column), %params);
}

sub wait_for_state
{
	my ($self, $index, $state, %params) = @_;

	return $self->wait_until(_stats_query($index, 'state'), %params, is => $state);
}

sub used_bytes
{
	my ($self) = @_;

	return ($self->observe('SELECT used_bytes FROM art_index_memory()'))[0];
}

# The memory that the kernel holds for all trees, whichever processes have touched it.
sub resident_bytes
{
	my ($self) = @_;
	my ($postmaster) = split /\n/, slurp_file($self->data_dir . '/postmaster.pid');
	my ($arena) = grep { (readlink($_) // '') =~ /memfd:art_index/ } glob "/proc/$postmaster/fd/*";

	return (stat $arena)[12] * 512;
}

# Make an index's tree leave memory, by giving it a new file with the same contents.
sub unload
{
	my ($self, $index, %params) = @_;

	$self->sql("SET allow_in_place_tablespaces = on; CREATE TABLESPACE detour LOCATION ''")
	  if !$self->{art_has_detour}++;
	return $self->sql(
		"ALTER INDEX $index SET TABLESPACE detour; ALTER INDEX $index SET TABLESPACE pg_default",
		%params);
}

# Statements that leave the planner one kind of scan: seq, index, only or bitmap.
sub force_scan
{
	my ($self, $kind) = @_;
	my %off = map { $_ => 1 } @{ $SCANS{$kind}{off} };

	return join ' ',
	  map { "SET enable_$_ = " . ($off{$_} ? 'off;' : 'on;') }
	  qw(seqscan indexscan indexonlyscan bitmapscan sort);
}

# One test: the query gives the same rows by each kind of scan in "scans" (by
# default, index and bitmap) as by a sequential scan, and each plan is of its kind.
# The order counts if the query has an ORDER BY, which must then leave no ties.  All
# run in one snapshot, so others may be writing.  No rows at all is a failure, unless
# "empty" is set.  "index" names an index that the plans must use.  "session" is one to
# run in, and "in_transaction" says that it has begun one.
sub same_as_seqscan
{
	my ($self, $query, $name, %params) = @_;
	my @kinds = ('seq', @{ $params{scans} // [qw(index bitmap)] });
	my $order = $query =~ /ORDER BY/ ? '' : 'ORDER BY q::text COLLATE "C"';
	my $digest = "SELECT count(*), md5(string_agg(q::text, ',' $order)) FROM ($query) q";
	my $script = join '', map {
		"SAVEPOINT s; @{[ $self->force_scan($_) ]} EXPLAIN (COSTS OFF) $digest; $digest;
		 ROLLBACK TO s; RELEASE s; SELECT '----';\n"
	} @kinds;

	$script = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT WHERE false; $script COMMIT"
	  if !$params{in_transaction};

	my ($out, $err) =
		$params{session}
	  ? $params{session}->start($script)->result
	  : ($self->psql($params{db} // 'postgres', $script))[ 1, 2 ];
	my @outputs = split /\n----\n?/, $out;
	my (@faults, $expected);

	push @faults, $err if @outputs != @kinds || $err =~ /ERROR/;
	for my $i (0 .. $#outputs)
	{
		my ($plan, $rows) = $outputs[$i] =~ /\A(.*)\n(.*)\z/s or next;

		$expected //= $rows;
		push @faults, "$kinds[$i]: wrong plan\n$plan"
		  if $plan !~ $SCANS{ $kinds[$i] }{node}
		  || ($i > 0 && $params{index} && $plan !~ /\b\Q$params{index}\E\b/);
		push @faults, "$kinds[$i]: count and digest are $rows, not $expected"
		  if $rows ne $expected;
	}
	push @faults, 'no rows' if !$params{empty} && ($expected // '') =~ /^0\|/;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok(!@faults, $name) || diag(join "\n", $query, @faults);
}

# One test: art_index_check() passes on an index.
sub check_ok
{
	my ($self, $index, $name, %params) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is($self->messages('SELECT art_index_check(' . literal($index) . ')', %params),
		'', $name);
}

# Memory that no index of the database accounts for, "except" aside, is a tree that was
# not freed.  Totals from before and after cannot tell: the launcher compacts at any time.
sub no_tree_left_ok
{
	my ($self, $name, %params) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$self->wait_until(
		'SELECT (SELECT used_bytes FROM art_index_memory()) - sum(memory_bytes)
		 FROM art_index_stats WHERE indexrelname <> ' . literal($params{except} // ''),
		is => 0);
	return pass($name);
}

# Whether this build has stop points; a release build has none.
sub has_stop_points
{
	my ($self) = @_;

	return $self->sql("SELECT count(*) FROM pg_settings WHERE name = 'art_index.stop_at'");
}

# Returns a session that keeps everyone in its database, whose art_index.stop_at
# names the stop point, from passing it.  Its quit() lets them go on.
sub hold_stop_point
{
	my ($self, $point, %params) = @_;
	my $holder = $self->session(%params);

	$holder->sql("SELECT pg_advisory_lock(hashtext('$point'))");
	return $holder;
}

# Wait until some process is parked behind the holder, and return its PID.
sub wait_until_parked
{
	my ($self, $holder) = @_;
	my $parked = "FROM pg_locks WHERE locktype = 'advisory' AND NOT granted AND "
	  . $holder->pid
	  . ' = ANY (pg_blocking_pids(pid))';

	$self->wait_until("SELECT count(*) > 0 $parked");
	return ($self->observe("SELECT min(pid) $parked"))[0];
}

# Run statements in a new session as far as a stop point.  Returns that session and
# the holder: after $holder->quit, $session->finish gives their rows.  The wait takes
# snapshots, so rows that a VACUUM here must remove have to be deleted beforehand.
sub park
{
	my ($self, $point, $sql, %params) = @_;
	my $holder = $self->hold_stop_point($point, %params);
	my $session = $self->session(%params);

	$session->start("SET art_index.stop_at = '$point'; $sql");
	$self->wait_until_parked($holder);
	return ($session, $holder);
}

# Start pgbench with these options and scripts (name => text; a name may end in
# "@weight").  Returns a function that waits for it, or first kills it if its
# argument is true, and returns whether it succeeded, and its output.
sub start_pgbench
{
	my ($self, $options, %scripts) = @_;
	my @command = ($self->installed_command('pgbench'), '--no-vacuum', split ' ', $options);
	my $output = $self->basedir . '/pgbench_' . ++$self->{art_pgbench_runs};

	for my $name (sort keys %scripts)
	{
		my $file = "${output}_$name";

		append_to_file($file =~ s/@\d+$//r, $scripts{$name});
		push @command, "--file=$file";
	}
	my $run =
	  IPC::Run::start([ @command, $self->connstr('postgres') ], \undef, '>&', $output);

	return sub {
		my ($kill) = @_;

		$run->signal('KILL') if $kill && $run->pumpable;
		return (scalar $run->finish, slurp_file($output));
	};
}

# Kill one process with SIGKILL, by default a backend, and wait until the postmaster
# has ended the others, recovered, and accepts connections again.
sub crash
{
	my ($self, $pid) = @_;

	$self->configure(restart_after_crash => 'on')
	  if $self->sql('SHOW restart_after_crash') ne 'on';

	my $victim = defined $pid ? undef : $self->session;
	my $offset = -s $self->logfile;

	kill 'KILL', $pid // $victim->pid or croak "could not kill the process: $!";
	$self->wait_for_log(qr/all server processes terminated; reinitializing/, $offset);
	$victim->quit(1) if $victim;
	return $self->wait_until('SELECT true');
}

# Stop the server.  One test: nothing in it crashed, other than by crash(), or leaked.
sub finish
{
	my ($self) = @_;
	my $bad = qr/TRAP:|PANIC:|terminated by signal (?!9\b)|leak|was not closed/;

	$self->dismiss_observer;
	$self->stop;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(join('', grep { /$bad/ } split /^/, slurp_file($self->logfile)),
		'', $self->name . ': no crash or leak in the log');
}

1;
