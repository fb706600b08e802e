# Choices for the differential test.  All come from Perl's rand(), which gives the same
# numbers for a seed on every platform.
package Differential::Random;

use strict;
use warnings;

use Exporter 'import';

our @EXPORT = qw(between chance pick several);

sub between
{
	my ($low, $high) = @_;
	return $low + int rand($high - $low + 1);
}

sub chance
{
	my ($probability) = @_;
	return rand() < $probability;
}

sub pick
{
	my @choices = @_;
	return $choices[ int rand @choices ];
}

# The results of calling a function from $low to $high times.
sub several
{
	my ($low, $high, $make) = @_;
	return map { $make->() } 1 .. between($low, $high);
}

1;
