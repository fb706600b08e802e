# A tree gets loaded though no client will wait as long as a load takes.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my ($ROWS, $TIMEOUT_MS) = $ENV{ART_TEST_LONG} ? (5_000_000, 200) : (200_000, 20);
my $QUERY = "SELECT count(*) FROM t WHERE k IN (1, $ROWS / 2, $ROWS)";

my $node = new_cluster('main', conf => "art_index.memory_limit = 1GB\nenable_seqscan = off");

# Twenty clients ask again and again, until all are answered.
sub besiege
{
	my ($name) = @_;
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	my @clients = map { $node->session } 1 .. 20;
	my @faults;

	$_->messages("SET statement_timeout = $TIMEOUT_MS") for @clients;
	while (@clients && time < $deadline)
	{
		$_->start($QUERY) for @clients;
		@clients = grep {
			my ($rows, $messages) = $_->result;

			push @faults, "$rows$messages" if $rows ne '3' && $messages !~ /57014/;
			$_->quit(1) if $rows ne '';
			$rows eq '';
		} @clients;
	}
	is(scalar @clients, 0, "$name: every client is answered");
	return is("@faults", '', "$name: and never in part");
}

$node->sql("CREATE TABLE t AS SELECT generate_series(1, $ROWS) k");
for my $m (index_methods())
{
	$node->sql('CREATE INDEX t_k ON t ' . using($m, 'k'));
	$node->restart;
	besiege("$m->{name}, after a restart");

	# This time the launcher knows nothing of it, and the clients must find a worker.
	$node->unload('t_k');
	besiege("$m->{name}, on demand");
	$node->sql('DROP INDEX t_k');
}

$node->finish;
done_testing();
