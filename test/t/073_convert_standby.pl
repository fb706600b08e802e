# A standby follows conversions under a session's prepared statement, and is promoted in the
# middle of one.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use ArtTest::Replication;
use Test::More;

my $primary = new_primary('primary');
create_pair($primary, 'shop', { am => 'btree' });
my $standby = new_standby('standby', $primary);

my $reader = $standby->session;
$reader->sql($standby->force_scan('index') . 'PREPARE newest AS SELECT max(id) FROM shop_parent');

my $id = 1000;
for my $conversion (
	[ art => 'CONCURRENTLY' ], [ olc_btree => '' ], [ btree => 'CONCURRENTLY' ], [ art => '' ])
{
	my ($am, $how) = @$conversion;

	$id++;
	$primary->sql("REINDEX (METHOD $am) SCHEMA $how public; INSERT INTO shop_parent VALUES ($id, $id)");
	catch_up($primary, $standby);
	is(methods_of($standby, '^shop_'), $am, "the standby's indexes are $am");
	is($reader->sql('EXECUTE newest'), $id, "$am: an old session reads a new row");
	keys_hold($standby, "on the standby's $am", 'shop');
}

$primary->sql('BEGIN; REINDEX (METHOD btree) TABLE shop_parent; ROLLBACK');
catch_up($primary, $standby);
is($reader->sql('EXECUTE newest'), $id, 'a conversion that is rolled back leaves the old index');
$reader->quit;
like($standby->messages('REINDEX (METHOD btree) TABLE shop_parent'), qr/25006/, 'a standby converts nothing');

my @sessions = stall_conversion($primary, 'shop_parent', 'olc_btree', 'waiting for old snapshots');
catch_up($primary, $standby);
$standby->promote;
$_->quit(1) for @sessions;
$primary->finish;

keys_hold($standby, 'after promotion', 'shop');
$standby->sql('DROP INDEX shop_parent_pkey_ccnew; REINDEX (METHOD olc_btree) SCHEMA CONCURRENTLY public');
is(methods_of($standby, '^shop_'), 'olc_btree', 'the new primary finishes the conversion');
keys_hold($standby, 'after that', 'shop');

$standby->finish;
done_testing();
