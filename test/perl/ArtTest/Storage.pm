# Indexes whose INCLUDE columns change their storage, for a release to write and a later
# one to read.  Version 1.1 compressed a long value only if the storage then allowed it.
package ArtTest::Storage;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use Test::More;

our @EXPORT = qw(create_around_set_storage storage_ok);

# The columns' values.  An oidvector is never compressed, so its functions take none that is.
my $TEXT = 'repeat(md5(g::text), 30)';
my $VECTOR = "repeat(g || ' ', 300)::oidvector";
my %VALUES = (mixed => "$TEXT, $TEXT", retyped => $TEXT, plain => $VECTOR);

sub insert_rows
{
	my ($name, $kind) = @_;

	# Version 1.1 can't read some of these indexes.
	return "SET enable_indexonlyscan = off; INSERT INTO ${name}_$kind SELECT g, $VALUES{$kind}
		FROM (SELECT coalesce(max(id), 0) FROM ${name}_$kind) m (last), generate_series(last + 1, last + 10) g;";
}

# Each step has a session of its own, as a session remembers the storage.
sub create_around_set_storage
{
	my ($node, $m) = @_;
	my $name = $m->{name};
	my $index = sub { "CREATE INDEX ${name}_$_[0]_id ON ${name}_$_[0] USING $m->{am} (id) INCLUDE ($_[1]) $m->{options};" };

	$node->sql(<<~"END");
		CREATE TABLE ${name}_mixed (id int, a text, b text);
		CREATE TABLE ${name}_retyped (id int, a text);
		CREATE TABLE ${name}_plain (id int, a oidvector);
		ALTER TABLE ${name}_mixed ALTER b SET STORAGE PLAIN;
		ALTER TABLE ${name}_retyped ALTER a SET STORAGE EXTERNAL;
		@{[ map { insert_rows($name, $_) } sort keys %VALUES ]}
		@{[ $index->('mixed', 'a, b'), $index->('retyped', 'a'), $index->('plain', 'a') ]}
		ALTER TABLE ${name}_mixed ALTER a SET STORAGE EXTERNAL, ALTER b SET STORAGE MAIN;
		ALTER TABLE ${name}_retyped ALTER a TYPE varchar;
		END
	return $node->sql(join '', map { insert_rows($name, $_) } sort keys %VALUES);
}

# Add rows, remove some, and compare each index with its table.
sub storage_ok
{
	my ($node, $name, $when) = @_;

	$node->sql(join '', map {
			insert_rows($name, $_) . "DELETE FROM ${name}_$_ WHERE id % 7 = 0; VACUUM (INDEX_CLEANUP on) ${name}_$_;"
	} sort keys %VALUES);
	for my $table (map { "${name}_$_" } sort keys %VALUES)
	{
		$node->same_as_seqscan("SELECT * FROM $table WHERE id > 0", "$when: $table is read whole", scans => ['only']);
		$node->check_ok("${table}_id", "$when: and its index is sound");
	}
	return;
}

1;
