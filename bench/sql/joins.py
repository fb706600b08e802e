"""Joins to primary keys, planned with the server's defaults.

A table has one primary key, so each method has its own copy of the tables.
"""

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial

from . import data
from .data import RANDOM, Keys
from .harness import Bench, Method, Result, Samples, count
from .server import Session

ROWS = 3_000_000
JOIN_NODE = re.compile(r"Batched Index Join|Nested Loop|(?:Hash|Merge) (?:\w+ )*Join|Gather")


def time_planned(bench: Bench, query: Callable[[Method], str], right: str, rounds: int) -> Samples:
    """Milliseconds, planning included, in a session that has changed no setting."""
    methods = bench.ordered_methods()
    with closing(Session(bench.server.conninfo)) as session:
        for method in methods:
            plan = session.query(f"EXPLAIN (COSTS OFF) {query(method)}")
            bench.progress(f"    {method.name}: {', '.join(JOIN_NODE.findall(plan))}")
            session.timed(query(method), right)
        return bench.in_turn(lambda method: session.timed(query(method), right) * 1e3,
                             rounds, methods)


@cache
def keyed(bench: Bench, method: Method, keys: Keys = RANDOM, full_rows: int = ROWS) -> str:
    rows = bench.rows(full_rows)
    table = data.create_once(bench, f"keyed_{keys.name}_{rows}_{method.identifier}",
                             f"TABLE {data.heap(bench, keys, rows)}")
    if not bench.session.exists(method.index(table)):
        bench.session.query(f"{method.add_primary_key(table)}; CHECKPOINT")
    return table


def outer_table(bench: Bench, name: str, rows: int, key: str, inner: str) -> str:
    """Rows of the inner table, in random order."""
    return data.create_once(
        bench, f"{name}_{rows}_of_{inner}",
        f"SELECT {key} AS k, v FROM {inner} ORDER BY hashint4extended(v, 2) LIMIT {rows}")


def inner_join(bench: Bench, full_rows: int, rounds: int, keys: Keys = RANDOM,
               inner_rows: int = ROWS) -> Result:
    inner = bench.rows(inner_rows)
    rows = max(1, round(full_rows * inner / inner_rows))
    outer = outer_table(bench, "outer", rows, "k", data.heap(bench, keys, inner))
    return Result(
        f"Join of {count(rows)} rows to {count(inner)}"
        f" {'random keys' if keys == RANDOM else keys.title}", "ms",
        time_planned(
            bench,
            lambda method: f"SELECT count(*), sum(t.v) FROM {outer}"
                           f" JOIN {keyed(bench, method, keys, inner_rows)} t USING (k)",
            bench.session.query(f"SELECT count(*), sum(v) FROM {outer}"), rounds))


def anti_join(bench: Bench) -> Result:
    rows = bench.rows(100_000)
    outer = outer_table(bench, "half_absent", rows, "CASE v % 2 WHEN 0 THEN ~k ELSE k END",
                        data.heap(bench, RANDOM, bench.rows(ROWS)))
    totals = f"SELECT count(*), sum(v) FROM {outer} o"
    return Result(
        f"Anti join of {count(rows)} rows to {count(bench.rows(ROWS))} random keys", "ms",
        time_planned(
            bench,
            lambda method: f"{totals} WHERE NOT EXISTS"
                           f" (SELECT FROM {keyed(bench, method)} t WHERE t.k = o.k)",
            bench.session.query(f"{totals} WHERE v % 2 = 0"), 5))


@dataclass(frozen=True)
class Report:
    """A query of the shop's four tables, for the orders that meet a condition."""

    title: str
    condition: str
    rounds: int


REPORTS = {
    "order": Report("one order", "o.id = 77", 51),
    "day": Report("one day's orders", "o.day = 100", 15),
    "month": Report("a month's orders", "o.day BETWEEN 100 AND 129", 5),
    "all": Report("every order", "true", 3),
}


@cache
def shop(bench: Bench, method: Method) -> str:
    """Serial keys, with an index on each foreign key and on the orders' day, of 1,000 days."""
    customers, products, orders = bench.rows(200_000), bench.rows(100_000), bench.rows(400_000)
    schema = f"shop_{orders}_{method.identifier}"
    session = bench.session

    def pick(seed: int, among: int) -> str:
        return f"1 + abs(hashint4extended(i, {seed}) % {among})::int"

    tables = {
        "customers": (customers, f"md5(i::text) AS name, {pick(1, 20)} AS region"),
        "products": (products, f"md5(i::text) AS name, {pick(2, 500)} AS price"),
        "orders": (orders,
                   f"{pick(3, customers)} AS customer, (i * 1000::int8 / {orders})::int AS day"),
        "items": (3 * orders, f"(i + 2) / 3 AS purchase, {pick(4, products)} AS product,"
                              f" {pick(5, 9)} AS quantity"),
    }
    references = [("orders", "customer", "customers"), ("items", "purchase", "orders"),
                  ("items", "product", "products")]
    if not session.exists(f"{schema}.items"):
        bench.progress(f"    loading the shop for {method.name}")
        session.query(f"BEGIN; CREATE SCHEMA {schema}; SET LOCAL search_path = {schema}, public")
        for table, (rows, columns) in tables.items():
            session.query(f"CREATE TABLE {table} AS SELECT i AS id, {columns}"
                          f" FROM generate_series(1, {rows}) i; {method.add_primary_key(table, 'id')}")
        for table, column, parent in references:
            session.query(f"ALTER TABLE {table} ADD FOREIGN KEY ({column}) REFERENCES {parent};"
                          f" CREATE INDEX ON {table} ({column}) {method.in_place_of_btree}")
        session.query(f"CREATE INDEX ON orders (day) {method.in_place_of_btree}; COMMIT; CHECKPOINT")
        session.query(f"VACUUM (FREEZE, ANALYZE) {', '.join(f'{schema}.{t}' for t in tables)};"
                      " CHECKPOINT")
    return schema


def report_query(bench: Bench, report: Report, method: Method) -> str:
    schema = shop(bench, method)
    return (f"SELECT c.region, count(*), sum(i.quantity * p.price) FROM {schema}.customers c"
            f" JOIN {schema}.orders o ON o.customer = c.id"
            f" JOIN {schema}.items i ON i.purchase = o.id"
            f" JOIN {schema}.products p ON p.id = i.product"
            f" WHERE {report.condition} GROUP BY 1 ORDER BY 1")


def shop_report(bench: Bench, report: Report) -> Result:
    query = partial(report_query, bench, report)
    under_btree = query(bench.methods[0])
    with bench.session.rolled_back():
        right = bench.session.query(
            "SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off;"
            f" SET LOCAL enable_nestloop = off; {under_btree}")
    return Result(f"Join of four tables, {report.title}", "ms",
                  time_planned(bench, query, right, report.rounds))
