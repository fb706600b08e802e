# What is not the application's to switch keeps its btrees: catalogs, TOAST tables, another
# extension's tables, and tables that are not heaps.  That extension is in test/neighbour.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use Test::More;

my $node = new_cluster('main');

for my $am (qw(art olc_btree))
{
	my $session = $node->session;

	$session->sql(<<~"END");
		SET art_index.replace_btree = $am;
		CREATE EXTENSION neighbour;
		CREATE TABLE own (id int PRIMARY KEY, note text);
		CREATE TABLE other (id int PRIMARY KEY) USING not_heap;
		CREATE TABLE mixed (id int PRIMARY KEY) PARTITION BY LIST (id);
		CREATE TABLE mixed_heap PARTITION OF mixed FOR VALUES IN (1);
		CREATE TABLE mixed_other PARTITION OF mixed DEFAULT USING not_heap;
		INSERT INTO mixed VALUES (1), (2);
		VACUUM FULL pg_description;
		SET client_min_messages = notice;
		END
	is(methods_of($node, '^(own|mixed|mixed_heap)$'), $am, "$am: the setting replaces the application's");
	is(methods_of($node, $_), 'btree', "$am: but not those of $_") for qw(neighbour_jobs other pg_);
	like($session->messages("INSERT INTO mixed VALUES ($_)"), qr/23505/, "$am: partition $_ has its key")
	  for 1, 2;

	my $notices = $session->messages("REINDEX (METHOD $am) DATABASE postgres");
	like($notices, qr/"neighbour_jobs_pkey".*\n.*belongs to an extension/, "$am: REINDEX names the extension");
	like($notices, qr/"other_pkey".*\n.*is not a heap/, "$am: and the table that is not a heap");
	is(methods_of($node, 'neighbour_jobs|other|pg_'), 'btree', "$am: and leaves them all");

	like($session->messages($_), qr/ERROR: .*\n.*is not a heap/, "$am: refused: $_")
	  for "REINDEX (METHOD $am) INDEX other_pkey", "ALTER TABLE other ADD UNIQUE (id) WITH (method = $am)";
	like($session->messages("REINDEX (METHOD $am) TABLE pg_description"),
		qr/ERROR: .*system relation/, "$am: a catalog is refused");
	$session->sql("REINDEX (METHOD $am) INDEX neighbour_jobs_pkey");
	is(methods_of($node, 'neighbour_jobs'), join(' ', sort 'btree', $am),
		"$am: an extension's index converts if it is named");

	$session->sql('DROP TABLE own, other, mixed; DROP EXTENSION neighbour');
	$session->quit;
}

$node->finish;
done_testing();
