"""Trees of four times art_index.memory_limit, on a cluster where no other index competes.

btree has all of its pages in shared_buffers throughout, also where ours are evicted.
"""

import os
from functools import cache
from pathlib import Path

from . import data
from .data import RANDOM
from .harness import BTREE, Bench, Method, Result, Samples, count
from .recovery import spare_server
from .server import BenchError, Server, Session, expect

TIMES_THE_LIMIT = 4


def set_limit(session: Session, kilobytes: int) -> None:
    session.query(f"ALTER SYSTEM SET art_index.memory_limit = {kilobytes}")
    session.query("SELECT pg_reload_conf()")
    session.wait_until(f"limit_bytes = {kilobytes} * 1024::int8 FROM art_index_memory()")


def evict(server: Server, session: Session) -> Session:
    """Drop the spill file from the page cache, and return a new session.

    The kernel keeps the pages that a process has mapped, so the old session must go.
    """
    pid = session.query("SELECT pg_backend_pid()")
    session.close()
    session = Session(server.conninfo)
    session.wait_until(f"NOT EXISTS (SELECT FROM pg_stat_activity WHERE pid = {pid})")
    descriptors = Path(f"/proc/{server.postmaster.pid}/fd").iterdir()
    with next(fd for fd in descriptors if "art_spill" in os.readlink(fd)).open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return session


def time_lookups(session: Session, method: Method, probes: int) -> float:
    join = f"SELECT count(*) FROM (TABLE probes LIMIT {probes}) p JOIN t USING (k)"
    with data.nested_loops(session):
        session.expect_plan(join, f"Index Only Scan using {method.index('t')}")
        return session.timed(join, probes) * 1e9 / probes


def fill(session: Session, method: Method) -> float:
    data.create_empty(session, "t", RANDOM, method)
    session.query("CHECKPOINT")
    return session.timed("INSERT INTO t TABLE source")


@cache
def measure_all(bench: Bench) -> dict[str, Result]:
    """Each round fills one index and takes all four figures from it."""
    rows, few = bench.rows(1_000_000), bench.rows(50_000) // 10
    methods = [method for method in bench.methods if method == BTREE or method.in_memory]
    others: dict[str, Samples] = {name: {method.name: [] for method in methods}
                                  for name in ("lookup", "lookup-evicted", "insert-evicted")}
    limits: dict[Method, int] = {}

    def measure(method: Method) -> float:
        session = Session(server.conninfo)
        session.query("DROP TABLE IF EXISTS t")
        if method.in_memory:
            set_limit(session, limits[method])
        seconds = fill(session, method)
        if method.in_memory and session.query(
                "SELECT spilled_bytes > 2 * used_bytes FROM art_index_memory()") != "t":
            raise BenchError(f"{method.name} has not spilled")
        session.query("VACUUM (FREEZE, ANALYZE) t")
        time_lookups(session, method, rows // 10)
        others["lookup"][method.name].append(time_lookups(session, method, rows // 10))

        session = evict(server, session)
        others["lookup-evicted"][method.name].append(time_lookups(session, method, few))
        session = evict(server, session)
        others["insert-evicted"][method.name].append(
            session.timed(f"INSERT INTO t {RANDOM.select(rows + 1, rows + few)}") * 1e9 / few)
        data.check_index(session, "t", method)
        session.close()
        return seconds * 1e9 / rows

    with spare_server(bench, "spilling", 5433) as server, server.running() as setup:
        setup.query(f"CREATE TABLE source AS {RANDOM.select(1, rows)}; CREATE TABLE probes AS"
                    f" SELECT k FROM source ORDER BY hashint4extended(v, 2) LIMIT {rows // 10};"
                    " VACUUM (FREEZE, ANALYZE) source, probes")
        for method in (method for method in methods if method.in_memory):
            fill(setup, method)
            used, spilled = setup.query(
                "SELECT used_bytes, spilled_bytes FROM art_index_memory()").split("|")
            expect("the size of a tree in memory", spilled, 0)
            limits[method] = max(64, int(used) // TIMES_THE_LIMIT // 1024)
        inserts = bench.in_turn(measure, 3, methods)

    keys = f"{count(rows)} {RANDOM.title} at {TIMES_THE_LIMIT}x the limit"
    return {
        "lookup": Result(f"Single index-only probes, {keys}", "ns", others["lookup"]),
        "insert": Result(f"INSERT ... SELECT of {keys}", "ns", inserts),
        "lookup-evicted": Result(f"The first {count(few)} probes, spill file evicted", "ns",
                                 others["lookup-evicted"]),
        "insert-evicted": Result(f"The first {count(few)} inserts, spill file evicted", "ns",
                                 others["insert-evicted"]),
    }


def figure(name: str, bench: Bench) -> Result:
    return measure_all(bench)[name]
