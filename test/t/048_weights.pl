# The C library's locale changes under indexes that hold its weights.
use strict;
use warnings FATAL => 'all';

use ArtTest;
use ArtTest::Keys;
use PostgreSQL::Test::Utils;
use Test::More;

my $locales = PostgreSQL::Test::Utils::tempdir();
my $usual = $ENV{LOCPATH};
local $ENV{LOCPATH} = "$locales:$usual";

# Install a locale "own" whose collation has this source.  The rest is that of en_US.
sub install_locale
{
	my ($collation) = @_;
	my $source = "$locales/source";

	unlink $source;
	append_to_file($source,
		slurp_file('/usr/share/i18n/locales/en_US') =~ s/^LC_COLLATE$ .*? ^END/LC_COLLATE\n$collation\nEND/msxr);
	return system_or_bail('localedef', '-i', $source, '-f', 'UTF-8', "$locales/own.utf8");
}

system_or_bail('cp', '-r', "$usual/en_US.utf8", "$locales/own.utf8");

my $node = new_cluster('main', extra => ['--encoding=UTF8']);
my $o_slash = q{U&'\00F8'};
my @names = map { $_->{name} } index_methods();
my $outdated = 'SELECT indexrelid, usable FROM art_index_outdated() ORDER BY indexrelid::text';

$node->sql("CREATE COLLATION own (locale = 'own.UTF-8')");
$node->sql(<<~"END") for index_methods();
	CREATE TABLE $_->{name} (k text COLLATE own PRIMARY KEY @{[ with_method($_) ]}, other text);
	CREATE INDEX ON $_->{name} @{[ using($_, 'k') ]};
	CREATE INDEX ON $_->{name} (other) @{[ with_method($_) ]};
	INSERT INTO $_->{name} VALUES ('a'), ($o_slash), ('p'), ('z');
	END

sub ordered
{
	my ($name) = @_;
	return "SET enable_seqscan = off; SET enable_sort = off;
			SELECT string_agg(ascii(k)::text, ' ') FROM (SELECT k FROM $name ORDER BY k) k";
}

install_locale(qq{% The same weights, compiled anew.\ncopy "en_US"});
$node->restart;
is($node->sql($outdated), '', 'under the same weights, no index is outdated');
is($node->sql(ordered($_)), '97 248 112 122', "$_: and the index works") for @names;

# Only new sessions load the locale again, so the server goes on running.
my $old = $node->session;
$old->start(ordered($names[0]))->result;
install_locale(<<'END');
copy "iso14651_t1"
collating-symbol <o-slash>
reorder-after <S007A>
<o-slash>
<U00F8> <o-slash>;<BASE>;<MIN>;<U00F8>
reorder-end
END

is($node->sql($outdated), join("\n", map { "${_}_pkey|f" } sort @names),
	'once one letter has moved, one query lists the indexes that hold its weight');
is(($old->start(ordered($names[0]))->result)[0], '97 248 112 122', 'a session that has the old weights goes on');

for my $name (@names)
{
	my $refusal = qr/XX002: index "${name}_pkey" was built with another version.*art_index_outdated/s;

	like($node->messages(ordered($name)), $refusal, "$name: a scan is refused");
	like($node->messages("INSERT INTO $name VALUES ($o_slash)"), $refusal, "$name: and so is a duplicate");
	is($node->messages("VACUUM $name"), '', "$name: VACUUM works");
}

$node->sql('SELECT statement FROM art_index_outdated() \gexec');
is($node->sql($outdated), '', 'its statements mend them');
is($node->sql(ordered($_)), '97 112 122 248', "$_: the index has the new order") for @names;
like(($old->start("INSERT INTO $names[0] VALUES ($o_slash)")->result)[1],
	qr/was built with another version/, 'which the older session may not use');
$node->sql("ALTER TABLE $names[0] SET (parallel_workers = 1)");
like(($old->start("SET max_parallel_maintenance_workers = 1; REINDEX INDEX $names[0]_pkey")->result)[1],
	qr/has changed since this session loaded it/, 'nor rebuild with a worker that has the new weights');
$old->quit;

# strxfrm() and strcoll() disagree on letters that are read backward, here all but ASCII's.
my ($ascii, $latin) = map { join "\n", map { sprintf '<U%04X>', $_ } @$_ } [ 1 .. 127 ], [ 128 .. 255 ];
install_locale(<<"END");
script <ASCII>
script <LATIN>
order_start <ASCII>;forward
$ascii
order_end
order_start <LATIN>;backward
$latin
order_end
END
$node->sql('SELECT statement FROM art_index_outdated() \gexec');
is($node->sql("SELECT pg_index_column_has_property('${_}_pkey', 1, 'orderable')"),
	'f', "$_: no order if some script's first level is read backward") for @names;

$node->finish;
done_testing();
