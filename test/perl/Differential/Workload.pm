# Queries of the kinds that applications and ORMs send, for Differential::Application.
package Differential::Workload;

use strict;
use warnings;

use Differential::Random;
use Exporter 'import';
use List::Util qw(min sum0);

our @EXPORT = qw(workload);

# In a query, {name} is a parameter, and {name[]} a list of them.  {a|b} is one of the
# texts, and the same one in each such choice of the query.  {?a|b} is chosen by itself.
# ORDER BY must leave no ties.
my %QUERIES = (
	lookup => [
		'SELECT * FROM orders WHERE id = {order}',
		'SELECT 1 FROM accounts WHERE id = {account} FOR KEY SHARE',
		'SELECT * FROM orders WHERE id = {order} AND tenant = {tenant} AND deleted IS NULL',
		'SELECT * FROM items WHERE {id|order_id} = {order}',
		'SELECT * FROM accounts WHERE {email|lower(email)} = {email}',
		'SELECT * FROM orders WHERE token = {token}',
		'SELECT {id|url} FROM orders WHERE url = {url}',
		'SELECT * FROM orders WHERE account = {account} {|AND deleted IS NULL}',
		'SELECT * FROM orders WHERE account = {account} AND status = {status}',
		'SELECT * FROM events WHERE account = {account}',
		'SELECT * FROM items WHERE product = {product}',
	],
	list => [
		'SELECT * FROM orders WHERE {id|account} = ANY ({account[]})',
		'SELECT * FROM orders WHERE token = ANY ({token[]})',
		'SELECT * FROM items WHERE order_id = ANY ({order[]}) ORDER BY order_id, id',
		'SELECT * FROM items WHERE order_id = ANY ({order[]}) AND product = ANY ({product[]})',
		'SELECT id FROM orders WHERE tenant = {tenant} AND id = ANY ({order[]})',
		"SELECT id FROM orders WHERE tenant = {tenant} AND status IN ('open', 'held') AND at > {time}",
		'SELECT * FROM events WHERE kind IN (1, 2) AND account = ANY ({account[]})',
	],
	range => [
		'SELECT * FROM {orders|events} WHERE at >= {time} AND at < {later}',
		'SELECT sum(amount) FROM orders WHERE tenant = {tenant} AND at BETWEEN {time} AND {later}',
		'SELECT id FROM orders WHERE amount {<|>} {amount}',
		"SELECT id FROM orders WHERE (at AT TIME ZONE 'UTC')::date = {day}",
		'SELECT id FROM orders WHERE deleted > {time}',
		'SELECT id FROM orders WHERE urgency = {urgency} AND at > {recent}',
		'SELECT id FROM accounts WHERE {name|email} LIKE {prefix}',
	],
	keyset => [
		'SELECT * FROM {orders|events} WHERE (at, id) > ({time}, {this}) ORDER BY at, id LIMIT 20',
		'SELECT * FROM {orders|events} WHERE (at, id) < ({time}, {this}) ORDER BY at DESC, id DESC LIMIT 20',
		'SELECT * FROM items WHERE (quantity, id) {>|<=} (2, {order}) ORDER BY quantity {|DESC}, id {|DESC} LIMIT 50',
		'SELECT id FROM orders WHERE (tenant, id) >= ({tenant}, {order}) ORDER BY tenant, id LIMIT 20',
		'SELECT status, at FROM orders WHERE tenant = {tenant} AND (at, id) > ({time}, {this}) ORDER BY at, id LIMIT 20',
		'SELECT * FROM orders WHERE tenant = {tenant} AND id > {order} ORDER BY id LIMIT 20',
		'SELECT id FROM orders WHERE at > {time} OR at = {time} AND id > {this} ORDER BY at, id LIMIT 20',
	],
	top => [
		'SELECT * FROM {orders|events} ORDER BY at DESC, id DESC LIMIT 10 OFFSET {0|100}',
		'SELECT at FROM {orders|events} WHERE account = {account} ORDER BY at DESC LIMIT 5',
		"SELECT at FROM orders WHERE status = 'open' ORDER BY at LIMIT 1",
		'SELECT at FROM orders WHERE tenant = {tenant} AND status = {status} ORDER BY at DESC LIMIT 25',
		'SELECT at FROM orders WHERE urgency = {urgency} ORDER BY at LIMIT 10',
		'SELECT name FROM accounts WHERE {active|NOT active|true} ORDER BY name LIMIT 30',
		'SELECT url FROM orders WHERE url > {url} ORDER BY url LIMIT 10',
	],
	extreme => [
		'SELECT min({at|amount|deleted}), max({at|amount|deleted}) FROM orders',
		'SELECT max({id|at}) FROM orders WHERE {tenant|account} = {tenant}',
		'SELECT max(at) FROM events WHERE account = {account}',
	],
	join => [
		'SELECT o.id, i.id FROM orders o JOIN items i ON i.order_id = o.id WHERE o.account = {account}',
		'SELECT a.name, o.id FROM accounts a {|LEFT} JOIN orders o ON o.account = a.id WHERE a.email = {email}',
		'SELECT count(*) FROM orders o JOIN items i ON i.order_id = o.id '
		  . 'WHERE o.tenant = {tenant} AND i.product = ANY ({product[]})',
		'SELECT a.id, sum(quantity) FROM accounts a JOIN orders o ON o.account = a.id '
		  . 'JOIN items i ON i.order_id = o.id WHERE o.at > {recent} GROUP BY a.id',
		'SELECT count(*) FROM orders o JOIN events e USING (account) WHERE o.at > {recent} AND e.at > {recent}',
		'SELECT a.id, o.at FROM accounts a, LATERAL (SELECT at FROM orders WHERE account = a.id '
		  . 'ORDER BY at DESC LIMIT 2) o WHERE a.id = ANY ({few_accounts})',
		'SELECT o.id, a.name FROM orders o JOIN accounts a ON a.id = o.account ORDER BY o.at DESC, o.id DESC LIMIT 20',
	],
	exists => [
		'SELECT EXISTS (SELECT FROM orders WHERE account = {account} AND deleted IS NULL)',
		'SELECT id FROM accounts a WHERE tenant = {tenant} AND {|NOT} EXISTS '
		  . '(SELECT FROM orders WHERE account = a.id AND status = {status})',
		'SELECT id FROM orders WHERE id IN (SELECT order_id FROM items WHERE product = {product})',
	],
	or => [
		'SELECT id FROM orders WHERE account = {account} OR token = {token}',
		'SELECT id FROM orders WHERE id = {order} OR at > {recent}',
		'SELECT id FROM orders WHERE tenant = {tenant} AND (status = {status} OR deleted IS NOT NULL)',
		'SELECT id FROM items WHERE product = {product} OR order_id = {order} OR order_id = {account}',
	],
	count => [
		'SELECT count(*) FROM {orders|items|events}',
		'SELECT count(*) FROM orders WHERE status = {status}',
		'SELECT count(*) FROM orders WHERE deleted IS {|NOT} NULL',
		'SELECT status, count(*) FROM orders WHERE tenant = {tenant} GROUP BY status',
		'SELECT count(DISTINCT account) FROM events WHERE kind = 3',
	],


	# Without the option "method", our indexes do not give these orders.
	unordered => [
		'SELECT email FROM accounts WHERE email > {email} ORDER BY email LIMIT 20',
		'SELECT urgency, at FROM orders ORDER BY urgency, at LIMIT 5',
	]);

# These are drawn after all the others, whose values for a seed do not depend on them.
my @DISTINCT_QUERIES = (
	'SELECT DISTINCT {tenant|status|account} FROM orders',
	'SELECT DISTINCT {status|account} FROM orders WHERE {?tenant = 1|amount > 499|amount + 0 <> amount}',
	'SELECT DISTINCT {kind|account} FROM events ORDER BY 1 {?|DESC} {?|LIMIT 5}',
	'SELECT DISTINCT ON (account) account, at FROM {orders|events} ORDER BY account {?|DESC}, at DESC',
	'SELECT DISTINCT ON (tenant) * FROM orders WHERE at < {time} ORDER BY tenant, id DESC');

# The planner's settings that people change, for a server or for one troublesome query.
my @SETTINGS = (
	('random_page_cost = 1.1') x 4,
	"work_mem = '64kB'", "work_mem = '256MB'", "effective_cache_size = '1MB'",
	map { "enable_$_ = off" } qw(nestloop hashjoin mergejoin memoize seqscan bitmapscan indexonlyscan sort));

# A shape has few queries, with many variants.
my $SHAPE_REPEATS = 4;

# None, one or two.  Half the time, the first is one of those that are likely for the query.
sub settings
{
	my (@likely) = @_;
	my @settings = @likely && chance(0.5) ? pick(@likely) : chance(0.4) ? pick(@SETTINGS) : ();

	return @settings, @settings && chance(0.25) ? pick(@SETTINGS) : ();
}

# Each kind of parameter: its type, and a value that goes with a row of orders.
sub parameter
{
	my ($name, $row, $orders) = @_;
	my $account = 1 + int($row / 5);
	my $recent = $orders - between(1, $orders * 0.03);
	my %kinds = (
		order => [ int8 => between(1, $orders) ],
		this => [ int8 => $row ],
		account => [ int8 => $account ],
		few_accounts => [ 'int8[]' => "ARRAY[$account, $account / 2, $account / 3]" ],
		tenant => [ int => "tenant_of($account)" ],
		product => [ int => int($row / 10) ],
		email => [ text => "email_of($account)" ],
		prefix => [ text => "left(name_of($account), 2) || '%'" ],
		status => [ text => pick(qw('open' 'held' 'paid' 'done')) ],
		urgency => [ urgency => pick(qw('low' 'high')) ],
		token => [ uuid => "token_of($row)" ],
		url => [ text => "url_of($row)" ],
		amount => [ numeric => pick(1, 20, 480, 499) ],
		time => [ timestamptz => "time_of($row)" ],
		later => [ timestamptz => "time_of($row + ${\ pick(10, 100, 1000)})" ],
		recent => [ timestamptz => "time_of($recent)" ],
		day => [ date => "time_of($row) AT TIME ZONE 'UTC'" ]);
	my ($type, $value) = @{ $kinds{$name} };
	return ($type, "($value)::$type");
}

sub list_parameter
{
	my ($name, $orders) = @_;
	my @members =
	  several(2, pick(5, 30, 300), sub { [ parameter($name, between(1, $orders), $orders) ] });
	return ("$members[0][0]\[]", 'ARRAY[' . join(', ', map { $_->[1] } @members) . ']',
		scalar @members);
}

sub new_query
{
	my ($kind, $text, $orders, $shape) = @_;
	my $row = between(1, $orders);
	my $choice = between(0, 5);
	my (@types, @values, @lengths);

	$text =~ s{\{\?([^{}]*)\}}{ pick(split /\|/, $1, -1) }ge;
	$text =~ s{\{([^{}]*\|[^{}]*)\}}{ my @texts = split /\|/, $1, -1; $texts[ $choice % @texts ] }ge;
	while ($text =~ /\{(\w+)(\[\])?\}/)
	{
		my ($whole, $name, $is_list) = ("{$1" . ($2 // '') . '}', $1, $2);
		my ($type, $value, $length) =
		  $is_list ? list_parameter($name, $orders) : parameter($name, $row, $orders);
		my $number = push @types, $type;

		push @values, $value;
		push @lengths, $length // ();
		$text =~ s/\Q$whole\E/\$$number/g;
	}
	return {
		kind => $kind,
		text => $text,
		types => @types ? '(' . join(', ', @types) . ')' : '',
		arguments => @values ? '(' . join(', ', @values) . ')' : '',
		listed => sum0(@lengths),
		shortest_list => min(@lengths) // 0,
		generic => chance(0.35),
		settings => [ settings($shape ? @{ $shape->{settings} } : ()) ],
		of_shape => defined $shape,
	};
}

# Every query, this many times, for an application.  Those of its shapes come last.
sub workload
{
	my ($times, $application) = @_;
	my $orders = $application->{orders};
	my (@queries, @of_shapes);

	for my $kind (sort keys %QUERIES)
	{
		push @queries, map { new_query($kind, $_, $orders) } (@{ $QUERIES{$kind} }) x $times;
	}
	for my $shape (@{ $application->{shapes} })
	{
		push @of_shapes, map { new_query($shape->{name}, $_, $orders, $shape) }
		  (@{ $shape->{queries} }) x ($times * $SHAPE_REPEATS);
	}
	push @queries, map { new_query('distinct', $_, $orders) } (@DISTINCT_QUERIES) x $times;
	return @queries, @of_shapes;
}

1;
