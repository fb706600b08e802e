# pg_repack puts files that it built under a table's old definitions.  Each index must get
# a file of its own method, whatever art_index.replace_btree says.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'there is no pg_repack for this server; see "scripts/install-packages test"'
  if !eval { (run_command([ 'pg_repack', '--version' ]))[0] };

my $node = new_cluster('main');
my @methods = (index_methods(), { name => 'btree', am => 'btree' });
my @pairs = map { $_->{name} } @methods;
my @tables = map { "${_}_parent" } @pairs;
my $FILES = "SELECT pg_relation_filenode(indexrelid) FROM pg_index WHERE indrelid::regclass::text ~ '_parent\$'";

$node->sql('CREATE EXTENSION pg_repack');
create_pair($node, $_->{name}, $_) for @methods;
$node->sql("CREATE INDEX ON $_->{name}_parent " . using($_, 'visits')) for index_methods();
my $original = definitions_of($node, '_(parent|child)$');

for my $replacement (qw(off art olc_btree))
{
	$node->sql("ALTER DATABASE postgres SET art_index.replace_btree = $replacement");
	for my $mode ('--no-order', '--only-indexes')
	{
		my $name = "$mode, replace_btree = $replacement";
		my %old_files = map { $_ => 1 } split /\n/, $node->sql($FILES);

		command_ok(
			[
				'pg_repack', $mode, '--dbname=postgres', '--host=' . $node->host,
				'--port=' . $node->port, map { "--table=$_" } @tables
			],
			"$name: pg_repack");
		is(scalar(grep { $old_files{$_} } split /\n/, $node->sql($FILES)), 0, "$name: every file is new");
		is_deeply(definitions_of($node, '_(parent|child)$'), $original, "$name: no definition changed");
		keys_hold($node, "after $name", @pairs);
	}
}

$node->finish;
done_testing();
