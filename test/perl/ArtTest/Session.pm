# A psql that stays connected, survives errors, and can be left waiting in a
# statement.  PostgreSQL's own BackgroundPsql differs from release to release.
package ArtTest::Session;

use strict;
use warnings FATAL => 'all';

use Carp;
use IPC::Run;
use PostgreSQL::Test::Utils ();

my $END_MARK = '-- end of statement --';

sub new
{
	my ($class, $node, $database) = @_;
	my $self = bless { node => $node, in => '', out => '', err => '' }, $class;

	$self->{timer} = IPC::Run::timer($PostgreSQL::Test::Utils::timeout_default);
	$self->{run} = IPC::Run::start(
		[
			$node->installed_command('psql'), '-XAtq',
			'--set=VERBOSITY=verbose', '--dbname=' . $node->connstr($database)
		],
		\$self->{in},
		\$self->{out},
		\$self->{err},
		$self->{timer});
	$self->{pid} = $self->sql('SELECT pg_backend_pid()');
	return $self;
}

sub pid
{
	my ($self) = @_;

	return $self->{pid};
}

# Send statements without waiting for them; result() or finish() collects.
sub start
{
	my ($self, $sql) = @_;

	# A psql that has lost its server is gone, and result() will say so.
	local $SIG{PIPE} = 'IGNORE';
	$self->{sql} = $sql;
	$self->{timer}->start;
	$self->{in} .= "$sql\n;\n\\echo '$END_MARK'\n\\warn '$END_MARK'\n";
	$self->{run}->pump_nb while length $self->{in} && $self->{run}->pumpable;
	return $self;
}

# Wait for what start() sent.  Returns its rows and its messages, in which an
# error reads "ERROR:  <SQLSTATE>: <text>".
sub result
{
	my ($self) = @_;
	my $end = qr/\n?\Q$END_MARK\E\n\z/;

	$self->{timer}->start;
	while (($self->{out} !~ $end || $self->{err} !~ $end) && $self->{run}->pumpable)
	{
		croak "timed out waiting for: $self->{sql}" if $self->{timer}->is_expired;
		$self->{run}->pump;
	}
	my @result = map { s/$end//r } @{$self}{qw(out err)};
	$self->{out} = $self->{err} = '';
	return @result;
}

# Like result(), but returns the rows alone, and dies of an error.
sub finish
{
	my ($self) = @_;
	my ($out, $err) = $self->result;

	croak "$self->{sql}\n$err" if $err =~ /ERROR: |FATAL: |connection to server/;
	return $out;
}

sub sql
{
	my ($self, $sql) = @_;

	return $self->start($sql)->finish;
}

# The errors, warnings and notices that the statements give.
sub messages
{
	my ($self, $sql) = @_;

	return ($self->start($sql)->result)[1];
}

# Wait until the backend sleeps on a wait event, or on one of a type.
sub wait_until_blocked
{
	my ($self, $event) = @_;

	$event //= 'Lock';
	return $self->{node}->wait_until(
		"SELECT '$event' IN (wait_event_type, wait_event)
		 FROM pg_stat_activity WHERE pid = $self->{pid}");
}

# Wait until the backend waits for a lock of another session's.  A concurrent build also
# waits, for a moment, for the snapshots of the very queries that watch it.
sub wait_until_blocked_by
{
	my ($self, $holder) = @_;

	return $self->{node}->wait_until("SELECT $holder->{pid} = ANY (pg_blocking_pids($self->{pid}))");
}

# Cancel the statement that start() sent, and return its messages.
sub cancel
{
	my ($self) = @_;

	$self->{node}->observe("SELECT pg_cancel_backend($self->{pid})");
	return ($self->result)[1];
}

# Disconnect.  Unless $abrupt, wait until the backend has gone too.
sub quit
{
	my ($self, $abrupt) = @_;

	if ($abrupt || !$self->{run}->pumpable)
	{
		# What could not be sent to a psql that has gone would fail again.
		$self->{in} = '';
		$self->{run}->kill_kill;
		return;
	}
	$self->{timer}->start;
	$self->{in} .= "\\q\n";
	$self->{run}->finish;
	return $self->{node}
	  ->wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = $self->{pid}");
}

1;
