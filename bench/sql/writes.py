"""Workloads that build, fill and vacuum indexes."""

from . import data
from .data import RANDOM, Keys
from .harness import Bench, Method, Result, count, each
from .server import expect


def insert(bench: Bench, keys: Keys, full_rows: int, primary: bool = False) -> Result:
    rows = bench.rows(full_rows)
    source = data.heap(bench, keys, rows)
    session = bench.session

    def measure(method: Method) -> float:
        data.create_empty(session, "filled", keys, method, primary)
        session.query("CHECKPOINT")
        seconds = session.timed(f"INSERT INTO filled SELECT * FROM {source}")
        data.check_index(session, "filled", method)
        session.query("DROP TABLE filled")
        return seconds * 1e9 / rows

    methods = bench.ordered_methods() if primary else bench.methods
    kind = ", primary key" if primary else ", plain index"
    return Result(f"INSERT ... SELECT of {count(rows)} {keys.title}{kind}",
                  "ns", bench.in_turn(measure, 3, methods))


def create_index(bench: Bench, keys: Keys, full_rows: int, alone: bool = False) -> Result:
    rows = bench.rows(full_rows)
    session = bench.session
    table = data.create_once(bench, f"bare_{keys.name}_{rows}", keys.select(1, rows))

    def measure(method: Method) -> float:
        session.query(f"DROP INDEX IF EXISTS {method.index(table)}; CHECKPOINT")
        if alone:
            session.query("SET max_parallel_maintenance_workers = 0")
        seconds = session.timed(keys.create_index(method, table))
        session.query("RESET max_parallel_maintenance_workers")
        if method.in_memory:
            # A build that left its tree to the first query would not be finished.
            seconds += session.timed(f"SELECT FROM art_index_load('{method.index(table)}')")
        data.check_index(session, table, method)
        session.query(f"DROP INDEX {method.index(table)}")
        return seconds * 1e9 / rows

    return Result(f"CREATE INDEX, {count(rows)} {keys.title}{', one process' if alone else ''}",
                  "ns", bench.in_turn(measure, 3))


def wal(bench: Bench) -> Result:
    """All the WAL of the statement, the heap's too."""
    rows, added = bench.rows(3_000_000), bench.rows(20_000)
    table = data.indexed(bench, RANDOM, rows)
    session = bench.session
    new_rows = RANDOM.select(rows + 1, rows + added)

    def measure(method: Method) -> float:
        session.query("CHECKPOINT")
        with data.only_index(session, table, method):
            before = session.query("SELECT pg_current_wal_insert_lsn()")
            session.query(f"INSERT INTO {table} {new_rows}")
            written = session.query(f"SELECT pg_current_wal_insert_lsn() - '{before}'")
            found = f"SELECT count(*) FROM ({new_rows}) n JOIN {table} USING (k)"
            session.expect_plan(found, method.index(table))
            expect(method.index(table), session.query(found), added)
        return int(written) / added

    samples = each(bench.methods, measure)
    session.query(f"VACUUM (FREEZE, INDEX_CLEANUP ON) {table}")
    return Result(f"WAL for {added:,} scattered inserts after a checkpoint", "B/row", samples)


def vacuum(bench: Bench) -> Result:
    rows = bench.rows(500_000)
    session = bench.session

    def table(method: Method) -> str:
        return f"vacuumed_{method.identifier}"

    def measure(method: Method) -> float:
        # Moving a tenth of the rows leaves as many dead entries, round after round.
        session.query(f"UPDATE {table(method)} SET k = ~k WHERE v % 10 = 0; CHECKPOINT")
        seconds = session.timed(f"VACUUM (INDEX_CLEANUP ON) {table(method)}")
        data.check_index(session, table(method), method)
        return seconds * 1e3

    for method in bench.methods:
        session.query(f"DROP TABLE IF EXISTS {table(method)}")
        data.create_once(bench, table(method), RANDOM.select(1, rows))
        session.query(method.create_index(table(method)))
    samples = bench.in_turn(measure, 3)
    session.query(f"DROP TABLE {', '.join(map(table, bench.methods))}")
    return Result(f"VACUUM of {count(rows)} {RANDOM.title}, a tenth dead", "ms", samples)


def vacuum_most(bench: Bench) -> Result:
    """Inserts fill the index, so its file is in no order of keys."""
    rows = bench.rows(500_000)
    source = data.heap(bench, RANDOM, rows)
    session = bench.session

    def measure(method: Method) -> float:
        data.create_empty(session, "emptied", RANDOM, method, False)
        session.query(f"INSERT INTO emptied SELECT * FROM {source}")
        session.query("VACUUM emptied")
        session.query("DELETE FROM emptied WHERE v % 10 <> 0; CHECKPOINT")
        seconds = session.timed("VACUUM (INDEX_CLEANUP ON) emptied")
        data.check_index(session, "emptied", method)
        session.query("DROP TABLE emptied")
        return seconds * 1e3

    return Result(f"VACUUM of {count(rows)} {RANDOM.title}, nine tenths dead",
                  "ms", bench.in_turn(measure, 3))
