# Collations other than C whose order is that of the bytes.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_cluster('main', extra => ['--encoding=UTF8']);
my ($glibc) = (run_command([ 'getconf', 'GNU_LIBC_VERSION' ]))[0] =~ /^glibc 2\.(\d+)/;

# Each is a database's default, as CREATE DATABASE asks for it, and a column's own.
my %locales;
$locales{libc} = [ "LOCALE 'C.UTF-8'", "(locale = 'C.UTF-8')" ] if ($glibc // 0) >= 35;
$locales{builtin} = [ "LOCALE_PROVIDER builtin BUILTIN_LOCALE 'C.UTF-8'", 'FROM pg_c_utf8' ]
  if $node->pg_version->major >= 17;

for my $db (sort keys %locales)
{
	$node->sql("CREATE DATABASE $db TEMPLATE template0 $locales{$db}[0]");
	$node->sql("CREATE EXTENSION art_index; CREATE COLLATION own $locales{$db}[1]", db => $db);

	for my $m (index_methods())
	{
		for my $collation ('"default"', 'own')
		{
			my $name = "$db, $m->{name}, $collation";

			is( $node->messages(<<~"END", db => $db), '', "$name: no notice");
				CREATE TABLE t (k text COLLATE $collation);
				INSERT INTO t SELECT chr(a) || chr(b)
				FROM unnest('{32,65,90,97,122,233,8364,65533,128512}'::int[]) a, generate_series(33, 300) b;
				SET client_min_messages = notice;
				CREATE INDEX ON t @{[ using($m, 'k') ]};
				END
			$node->same_as_seqscan("SELECT k FROM t WHERE k > 'Z' ORDER BY k DESC",
				"$name: order", db => $db, scans => [qw(index only bitmap)]);
			unlike($node->sql("EXPLAIN SELECT k FROM t WHERE k > 'Z' ORDER BY k LIMIT 1", db => $db),
				qr/Sort|Filter/, "$name: from the index alone");
			$node->same_as_seqscan("SELECT k FROM t WHERE k LIKE 'a%' OR k = 'AA'",
				"$name: a prefix", db => $db, scans => ['bitmap']);
			my $page = "SELECT k FROM t WHERE k LIKE 'z%' ORDER BY k DESC LIMIT 3";
			$node->same_as_seqscan($page, "$name: a prefix in order", db => $db, scans => ['only']);
			like($node->sql("ANALYZE t; EXPLAIN $page", db => $db),
				qr/\ALimit.*\n.*Index Only Scan Backward.*\n.*Index Cond/, "$name: bounded, with no sort");
			$node->sql('DROP TABLE t', db => $db);
		}
	}
}

like(
	$node->messages(
		'SET client_min_messages = notice; CREATE TABLE t (k text); CREATE INDEX ON t USING art (k)'),
	qr/NOTICE: .* gives no order for column "k".*HINT: .*option "method"/s,
	'a linguistic default collation gives a notice');

$node->finish;
done_testing();
