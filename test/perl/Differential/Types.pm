# The column types of the differential test, and values that are likely to break them.
package Differential::Types;

use strict;
use warnings;

use Differential::Random;
use Exporter 'import';

our @EXPORT = qw(@TYPES literal);

# Mostly small, sometimes of any width up to this many bits.
sub integer
{
	my ($bits) = @_;
	my $width = chance(0.5) ? 9 : between(1, $bits - 1);
	my $value = ((between(0, 2**31 - 1) << 32) | between(0, 2**32 - 1)) >> (63 - $width);
	return chance(0.3) ? -$value : $value;
}

sub float
{
	my ($exponent) = @_;
	return pick(
		qw(0 -0 NaN Infinity -Infinity 0.1 16777216 16777217 1e-45),
		between(-40, 40) / 8,
		map { sprintf '%.9fe%d', pick(1, -1) * (1 + rand 8), between(-$_, $_) } (3, $exponent) x 4);
}

sub numeric
{
	return pick(qw(NaN Infinity -Infinity 0 0.00 1 1.0 1.00 -1.0 9999 10000 1e-300 1e300))
	  if chance(0.3);
	return integer(64) . pick('', '.0', '.5', '.0001', '.00010') . 'e' . pick(0, 0, -3, 4, -9);
}

# Short strings over few letters, so that many are prefixes of others.
sub string
{
	my @letters = @_;
	my $stem = pick('', '', '', $letters[0] x 9, $letters[1] x 24);
	return $stem . join '', several(0, 5, sub { pick(@letters) });
}

# Many of these tie at a collation's first level.  The rarer letters are a combining accent,
# Czech's "ch", a Thai vowel that is written before its consonant, Chinese and Korean.
sub text
{
	my @rare = ("\xcc\x81", 'c', 'h', 'H', "\xe0\xb9\x80", "\xe0\xb8\x81", "\xe4\xb8\xad", "\xed\x95\x9c");
	my @common = ('b', 'B', "\x01", "\x7f", "\xe2\x82\xac");
	my $text = string('a', 'e', 'A', ' ', '-', "\xc3\xa9", chance(0.3) ? @rare : @common);
	return chance(0.05) ? 'a' x pick(300, 600) . $text : $text;
}

sub bits
{
	my ($low, $high) = @_;
	return join '', several($low, $high, sub { pick(0, 0, 1) });
}

sub hex_bytes
{
	my ($count) = @_;
	return join '',
	  several($count, $count, sub { sprintf '%02x', pick(0, 0, 0, 127, 128, 255, between(0, 255)) });
}

# Most lie around the days on which the test's time zones skip and repeat an hour.
sub day
{
	return pick('2021-03-14', '2021-11-07', '2018-11-04', '2018-02-17', '2011-12-30', '2011-12-31')
	  if chance(0.6);
	return sprintf '%04d-%02d-%02d', between(1, 2400), between(1, 12), between(1, 28);
}

sub clock
{
	return sprintf '%02d:%02d:%s', pick(0, 1, 2, 3, 23), pick(0, 30, between(0, 59)),
	  pick('00', '00', '59.999999');
}

sub moment
{
	my ($zone) = @_;
	return pick('infinity', '-infinity', '4713-01-01 BC', '294276-12-29') if chance(0.1);
	return day() . ' ' . clock() . $zone;
}

sub duration
{
	return sprintf '%d months %d days %d hours', pick(0, 0, 1, -1, integer(31)),
	  pick(0, 1, 30, -30, integer(31)), pick(0, 24, -24, 720, integer(31));
}

sub address
{
	my @octets = several(4, 4, sub { pick(0, 0, 10, 128, 255) });
	return join('.', @octets) . '/' . pick(32, 32, between(0, 32)) if chance(0.7);
	return sprintf '%x::%x/%d', pick(0, 0x2001, 0xffff), between(0, 3), between(0, 128);
}

# A type's values as text, before any cast.
my %VALUES = (
	'bool' => sub { pick('t', 'f') },
	'int2' => sub { chance(0.1) ? pick(-32768, 32767) : integer(16) },
	'int4' => sub { chance(0.1) ? pick(-2147483648, 2147483647) : integer(32) },
	'int8' =>
	  sub { chance(0.1) ? pick('-9223372036854775808', '9223372036854775807') : integer(64) },
	'float4' => sub { float(37) },
	'float8' => sub { float(300) },
	'numeric' => \&numeric,
	'money' => sub { integer(50) . pick('', '.01') },
	'oid' => sub { integer(32) },
	'xid8' => sub { abs integer(64) },
	'pg_lsn' => sub { hex_bytes(4) . '/' . hex_bytes(4) },
	'tid' => sub { sprintf '(%d,%d)', pick(abs integer(32), 4294967295), pick(0, 1, 256, 65535) },
	'uuid' => sub { hex_bytes(16) },
	'date' => sub { chance(0.1) ? pick('infinity', '-infinity', '5874897-12-31') : day() },
	'timestamp' => sub { moment('') },
	'timestamptz' => sub { moment(pick('', '', '-05', '-04', '+00')) },
	'time' => sub { chance(0.1) ? '24:00' : clock() },
	'timetz' => sub { clock() . pick('+00', '+01', '-01', '+02', '-15:59', '+15:59') },
	'interval' => \&duration,
	'text' => \&text,
	'bpchar' => \&text,
	'name' => \&text,
	'varchar' => \&text,
	'char(6)' => \&text,
	'"char"' => sub { pick('', 'a', sprintf '\\%03o', between(1, 255)) },
	'bytea' => sub { '\\x' . string('00', '01', '02', '7f', '80', 'fe', 'ff') },
	'inet' => \&address,
	'cidr' => \&address,
	'macaddr' => sub { hex_bytes(6) },
	'macaddr8' => sub { hex_bytes(8) },
	'bit(11)' => sub { bits(11, 11) },
	'varbit' => sub { bits(0, 19) },
	'mood' => sub { pick(qw(sad glum calm glad)) },
	'short_text' => \&text,
	'citext' => \&text,
	'amount' => \&numeric,);

# A random constant of a type.
sub literal
{
	my ($type) = @_;
	my $cast = $type eq 'cidr' ? 'inet::cidr' : $type;
	return sprintf q{'%s'::%s}, $VALUES{$type}->(), $cast;
}

# A column's type, its collation and operator class, and what else it is compared with.
sub describe
{
	my ($type, %more) = @_;
	return { type => $type, collate => '', class => '', others => [], %more };
}

sub family
{
	my @types = @_;
	return map { describe($_, others => \@types) } @types;
}

sub strings
{
	my ($type, $class, @others) = @_;
	return (
		describe($type, collate => 'COLLATE "C"', patterns => 1, others => \@others),
		describe($type, collate => 'COLLATE english', patterns => 1, others => \@others),
		describe($type, collate => 'COLLATE english', class => "${class}_icu_ops"),
		describe($type, collate => 'COLLATE caseless', class => "${class}_icu_ops"));
}

# A column whose index must have the option "method", which gives it an order.
sub ordered
{
	my ($type, $collation, @others) = @_;
	return describe($type, borrows => 1, collate => $collation && "COLLATE $collation", others => \@others);
}

our @TYPES = (
	family(qw(int2 int4 int8)),
	family(qw(float4 float8)),
	family(qw(date timestamp timestamptz)),
	family(qw(inet cidr)),
	strings('text', 'text', 'name'),

	# PostgreSQL hashes a name by its bytes, so a sequential scan is no oracle for caseless.
	(grep { $_->{collate} !~ /caseless/ } strings('name', 'name', 'text')),
	strings('char(6)', 'bpchar', 'bpchar'),
	(map { ordered('text', $_, 'name') } qw(american czech thai chinese)),
	ordered('name', 'american', 'text'),
	ordered('char(6)', 'czech', 'bpchar'),
	(map { ordered($_, '') } qw(varchar citext mood)),
	describe('text', patterns => 1),
	describe('bpchar', patterns => 1),
	describe('varchar', patterns => 1, class => 'text_pattern_ops'),
	describe('short_text', patterns => 1, collate => 'COLLATE "C"'),
	map { describe($_) }
	  qw(bool numeric amount money oid xid8 pg_lsn tid uuid time timetz interval "char" bytea
	  macaddr macaddr8 bit(11) varbit mood));

1;
