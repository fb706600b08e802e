# Where many entries are dead, VACUUM takes them out of the tree in one walk, and out of the
# file afterwards.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use Test::More;

my $node = new_cluster('main');

plan skip_all => 'this build has no stop points' if !$node->has_stop_points;
$node->sql("CREATE FUNCTION tamper(regclass, text) RETURNS void
	AS 'art_index', 'art_index_tamper' LANGUAGE C STRICT");

my $ROWS = 30_000;
my $LIVING = $ROWS / 10;
my $VACUUM = 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) t';

# Some keys are too long to be kept inside a node.
sub add_rows
{
	my ($first, $last) = @_;

	return "INSERT INTO t SELECT g, repeat(md5(g::text), CASE g % 97 WHEN 0 THEN 20 ELSE 1 END)
		FROM generate_series($first, $last) g";
}

# What happens between the two, and how many rows it leaves.
my %MEANWHILE = (
	'rows are added' => sub { $node->sql(add_rows(-500, -1)); return $LIVING + 500 },
	'the tree is loaded again' => sub {
		$node->sql("SELECT tamper('t_k', 'drop tree'), art_index_load('t_k')");
		return $LIVING;
	});

for my $m (index_methods())
{
	for my $event (sort keys %MEANWHILE)
	{
		my $name = "$m->{name}, $event";

		$node->sql(qq{CREATE TABLE t (n int, k text COLLATE "C"); CREATE INDEX t_k ON t @{[ using($m, 'k') ]};
			@{[ add_rows(1, $ROWS) ]}; DELETE FROM t WHERE n % 10 <> 0});
		my ($vacuum, $holder) = $node->park('vacuum_after_purge', $VACUUM);

		is($node->index_stat('t_k', 'entries'), $LIVING, "$name: the walk leaves only living entries");
		my $rows = $MEANWHILE{$event}->();
		$holder->quit;
		$vacuum->finish;
		$vacuum->quit;

		is($node->index_stat('t_k', 'entries'), $rows, "$name: and so does the whole VACUUM");
		$node->check_ok('t_k', "$name: tree, file and table agree");
		$node->sql('DROP TABLE t');
	}
}

$node->finish;
done_testing();
