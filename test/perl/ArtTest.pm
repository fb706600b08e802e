# What every TAP test of art_index starts from.
#
#   use ArtTest;
#
#   my $node = new_cluster('main', conf => "work_mem = 1MB");
#   for my $m (index_methods())
#   {
#       $node->sql("CREATE TABLE $m->{name} (k int)");
#       $node->sql("CREATE INDEX ON $m->{name} " . using($m, 'k'));
#       $node->same_as_seqscan("SELECT k FROM $m->{name} WHERE k > 0", $m->{name});
#   }
#   $node->finish;
package ArtTest;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';

use ArtTest::Cluster;

our @EXPORT = qw(index_methods using wide_key new_cluster);

# Each name is a plain SQL identifier, to name tables and tests by.
sub index_methods
{
	return (
		{ name => 'art_rowex', am => 'art', options => '' },
		{ name => 'art_olc', am => 'art', options => " WITH (sync = 'olc')" },
		{ name => 'olc_btree', am => 'olc_btree', options => '' });
}

# The USING clause of CREATE INDEX.
sub using
{
	my ($method, $columns) = @_;

	return "USING $method->{am} ($columns)$method->{options}";
}

# An SQL expression that makes a key of a kilobyte from a number.  With these, a few
# rows fill much memory and many pages.
sub wide_key
{
	my ($number) = @_;

	return "repeat(md5(($number)::text), 32) COLLATE \"C\"";
}

# Start a cluster that preloads the library and has the extension in the database
# "postgres".  "conf" is added to its settings; other parameters go to init().
sub new_cluster
{
	my ($name, %params) = @_;
	my $conf = delete $params{conf} // '';
	my $node = ArtTest::Cluster->new($name);

	# The test modules of an older version, which may drive a newer server, lack this one.
	push @{ $params{extra} }, '--no-data-checksums'
	  if delete $params{no_data_checksums} && $node->pg_version >= 18;
	$node->init(%params);

	# init() would leave it minimal, under which builds log nothing.
	$node->append_conf('postgresql.conf', 'wal_level = replica') if !$params{allows_streaming};
	$node->append_conf('postgresql.conf', <<~"END");
		shared_preload_libraries = 'art_index'
		autovacuum = off
		log_statement = none
		max_connections = 40
		max_prepared_transactions = 10
		shared_buffers = 32MB
		jit = off
		client_min_messages = warning
		$conf
		END
	$node->start;
	$node->sql('CREATE EXTENSION art_index');
	return $node;
}

1;
