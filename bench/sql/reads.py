"""Workloads that only read, and the size of the indexes that they read."""

from collections.abc import Sequence

from . import data
from .data import RANDOM, Keys
from .harness import Bench, Method, Result, Samples, count, each
from .server import expect


def time_query(bench: Bench, table: str, methods: Sequence[Method], scan: str, items: int,
               sql: str, right: str, check: tuple[str, str] | None = None) -> Samples:
    """Nanoseconds for each of the query's items.

    A first, untimed run warms the caches and checks the plan.  The timed query
    does as little as it can outside the index, so check may give a more
    searching one, with its answer.
    """
    session = bench.session

    def measure(method: Method) -> float:
        with data.only_index(session, table, method):
            return session.timed(sql, right) * 1e9 / items

    for method in methods:
        with data.only_index(session, table, method):
            # A hash index has no index-only scans, and takes arrays through a bitmap.
            index = method.index(table)
            session.expect_plan(sql, f"{scan} using {index}" if method.ordered else index)
            session.timed(*(check or (sql, right)))
    return bench.in_turn(measure, 5, methods)


def point_lookups(bench: Bench, keys: Keys, rows: int, scan: str, output: str) -> Samples:
    table = data.indexed(bench, keys, rows)
    probes = data.probes(bench, keys, rows)
    join = f"FROM {probes} p JOIN {table} t ON t.k = p.k"
    checksum = f"{output}, sum(hashtext(t.k::text))"

    def oracle(columns: str) -> str:
        return bench.session.query(f"SELECT {columns} FROM {probes} t")

    return time_query(bench, table, bench.methods, scan, int(oracle("count(*)")),
                      f"SELECT {output} {join}", oracle(output),
                      (f"SELECT {checksum} {join}", oracle(checksum)))


def lookup(bench: Bench, keys: Keys, full_rows: int) -> Result:
    rows = bench.rows(full_rows)
    return Result(f"Single index-only probes, {count(rows)} {keys.title}", "ns",
                  point_lookups(bench, keys, rows, "Index Only Scan", "count(*)"))


def fetch(bench: Bench) -> Result:
    rows = bench.rows(3_000_000)
    return Result(f"Single probes that fetch the row, {count(rows)} {RANDOM.title}", "ns",
                  point_lookups(bench, RANDOM, rows, "Index Scan", "sum(t.v)"))


def any_array(bench: Bench) -> Result:
    rows = bench.rows(3_000_000)
    table = data.indexed(bench, RANDOM, rows)
    probes = data.probes(bench, RANDOM, rows)
    arrays = data.create_once(
        bench, f"arrays_{rows}",
        "SELECT array_agg(k ORDER BY n) AS keys"
        f" FROM (SELECT k, row_number() OVER () - 1 AS n FROM {probes}) p GROUP BY n / 1000")
    items, checksum = bench.session.query(f"SELECT count(*), sum(k) FROM {probes}").split("|")

    def query(output: str) -> str:
        # The slice fetches the array from TOAST once, ahead of the scan.
        return (f"SELECT sum((SELECT {output} FROM {table} WHERE k = ANY (a.keys)))"
                f" FROM (SELECT keys[:] FROM {arrays} OFFSET 0) a")

    return Result("= ANY of 1,000 random keys, index-only", "ns", time_query(
        bench, table, bench.methods, "Index Only Scan", int(items),
        query("count(*)"), items, (query("sum(k)"), checksum)))


def full_scan(bench: Bench, keys: Keys, full_rows: int) -> Result:
    rows = bench.rows(full_rows)
    table = data.indexed(bench, keys, rows)
    last = bench.session.query(f"SELECT max(k) FROM ({keys.select(1, rows)}) AS keys")
    return Result(f"Full ordered index-only scan, {count(rows)} {keys.title}", "ns", time_query(
        bench, table, bench.ordered_methods(), "Index Only Scan", rows,
        f"SELECT k FROM {table} ORDER BY k OFFSET {rows - 1}", last))


def range_scans(bench: Bench, length: int) -> Result:
    rows = bench.rows(3_000_000)
    table = data.indexed(bench, RANDOM, rows)
    limit = rows // max(25, length)

    # Ordering by k + 0 keeps the indexes out of the right answers.
    ranges = data.create_once(
        bench, f"ranges_{rows}_{length}",
        "SELECT min(k) AS low, max(k) AS high, count(*), sum(k)"
        f" FROM (SELECT k, row_number() OVER (ORDER BY k + 0) - 1 AS n FROM {table}) t"
        f" GROUP BY n / {length} ORDER BY hashint8(min(k)) LIMIT {limit}")
    found, checksum = bench.session.query(f"SELECT sum(count), sum(sum) FROM {ranges}").split("|")

    def query(output: str) -> str:
        return (f"SELECT sum((SELECT {output} FROM {table} WHERE k BETWEEN low AND high))"
                f" FROM {ranges}")

    return Result(f"Range scans of {length} rows, index-only", "ns", time_query(
        bench, table, bench.ordered_methods(), "Index Only Scan", limit,
        query("count(*)"), found, (query("sum(k)"), checksum)))


def index_sizes(bench: Bench, table: str, rows: int) -> Samples:
    def bytes_per_key(method: Method) -> float:
        index = f"'{method.index(table)}'::regclass"
        if not method.in_memory:
            return int(bench.session.query(f"SELECT pg_relation_size({index})")) / rows
        entries, size = bench.session.query(
            f"SELECT entries, memory_bytes FROM art_index_stats WHERE indexrelid = {index}"
        ).split("|")
        expect(f"the entries of {index}", entries, rows)
        return int(size) / rows

    return each(bench.methods, bytes_per_key)


def memory(bench: Bench, keys: Keys, full_rows: int) -> Result:
    rows = bench.rows(full_rows)
    return Result(f"Size, {count(rows)} {keys.title}", "B/key",
                  index_sizes(bench, data.indexed(bench, keys, rows), rows))


def churned_memory(bench: Bench) -> Result:
    """Every key is replaced, a quarter at a time, with a VACUUM after each."""
    rows = bench.rows(500_000)
    session = bench.session
    session.query("DROP TABLE IF EXISTS churned")
    data.create_once(bench, "churned", RANDOM.select(1, rows))
    for method in bench.methods:
        session.query(method.create_index("churned", unique=True))
    for quarter in range(4):
        session.query(f"UPDATE churned SET k = fresh.k FROM ({RANDOM.select(rows + 1, 2 * rows)}) AS fresh"
                      f" WHERE fresh.v = churned.v + {rows} AND churned.v % 4 = {quarter};"
                      " VACUUM (INDEX_CLEANUP ON) churned")
    samples = index_sizes(bench, "churned", rows)
    session.query("DROP TABLE churned")
    return Result(f"Size, {count(rows)} {RANDOM.title}, after replacing every key", "B/key", samples)
