"""From a crash to the first answer of an index that inserts have grown.

Each method has a cluster of its own, with the default maintenance_work_mem.  The yardstick
is the time that btree takes to build the same index.
"""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from . import data
from .data import RANDOM
from .harness import BTREE, Bench, Method, Result, count
from .recovery import spare_server
from .server import BenchError, Server, Session

ROWS = 20_000_000
SMALL_INDEXES = 5000
MOST_USED = 50
WRITER = "INSERT INTO t SELECT hashint8extended(nextval('writes'), 1), 0 FROM generate_series(1, 10)"


@dataclass
class Cluster:
    server: Server
    method: Method
    rows: int
    deleted: int = 0

    def lookup(self) -> str:
        return f"SELECT v FROM t WHERE k = (SELECT k FROM ({RANDOM.select(self.rows, self.rows)}) AS one)"

    def delete_a_hundredth(self, session: Session) -> None:
        """The rows are pruned, so that a VACUUM gets to the index at once."""
        self.deleted += self.rows // 100
        session.query(f"DELETE FROM t WHERE v BETWEEN 1 AND {self.deleted}; VACUUM (INDEX_CLEANUP off) t")


@cache
def prepare(bench: Bench, method: Method) -> Cluster:
    server = bench.cleanup.enter_context(
        spare_server(bench, f"crashing_{method.identifier}", 5433, timed_start=True))
    server.settings |= {"maintenance_work_mem": "64MB", "restart_after_crash": "on"}
    rows = bench.rows(ROWS)
    bench.progress(f"    inserting {count(rows)} {RANDOM.title} for {method.name}")
    with server.running("fast") as session:
        data.create_empty(session, "t", RANDOM, method)
        if method == BTREE:
            session.query(f"DROP INDEX {method.index('t')}")
        session.query(f"INSERT INTO t {RANDOM.select(1, rows)}; VACUUM (FREEZE, ANALYZE) t;"
                      " CREATE SEQUENCE writes")
    return Cluster(server, method, rows)


@contextmanager
def program(*command: str) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        yield process
        if process.poll():
            raise BenchError(f"{command[0]} failed:\n{process.communicate()[0]}")
        process.terminate()


def time_build(cluster: Cluster) -> float:
    with cluster.server.running("fast") as session:
        session.query("SELECT count(*) FROM t")
        with session.rolled_back():
            return session.timed(BTREE.create_index("t"))


def time_first_answer(cluster: Cluster, vacuum: bool, writers: bool) -> float:
    server = cluster.server
    with server.running("fast") as session, ExitStack() as others:
        session.expect_plan(cluster.lookup(), cluster.method.index("t"))
        if vacuum:
            cluster.delete_a_hundredth(session)
        session.query("SELECT art_index_ready(wait => true); CHECKPOINT")

        start = time.perf_counter()
        session = others.enter_context(closing(server.crash(session)))
        if vacuum:
            others.enter_context(program("psql", "-Xc", "VACUUM (INDEX_CLEANUP on) t", server.conninfo))
        if writers:
            Path("writer.sql").write_text(WRITER)
            others.enter_context(program("pgbench", "-nf", "writer.sql", "-c2", "-T600", server.conninfo))
        session.timed(cluster.lookup(), cluster.rows)
        seconds = time.perf_counter() - start

        others.close()
        with closing(Session(server.conninfo)) as checker:
            checker.query("VACUUM t")
            data.check_index(checker, "t", cluster.method)
    return seconds


def compare(bench: Bench, title: str, measure: Callable[[Cluster], float]) -> Result:
    methods = [method for method in bench.methods if method == BTREE or method.in_memory]
    return Result(title, "ms", bench.in_turn(lambda method: measure(prepare(bench, method)) * 1e3, 3, methods))


def large_index(bench: Bench, vacuum: bool = False, writers: bool = False) -> Result:
    title = ("The same, under VACUUM and two writers" if writers else "The same, under VACUUM" if vacuum
             else f"Crash to first answer, {count(bench.rows(ROWS))} grown keys, against btree's build")
    return compare(bench, title, lambda cluster: time_build(cluster) if cluster.method == BTREE
                   else time_first_answer(cluster, vacuum, writers))


def small_indexes(bench: Bench) -> Result:
    """All have been used, and a query waits for the large index too."""
    indexes = max(MOST_USED, round(SMALL_INDEXES * bench.scale))

    def lookups(first: int) -> str:
        return "; ".join(f"SELECT k FROM small_{i} WHERE k = 7" for i in range(first, indexes))

    def measure(cluster: Cluster) -> float:
        server, method = cluster.server, cluster.method
        with server.running("fast") as session:
            if not session.exists("small_0"):
                for i in range(indexes):
                    session.query(f"CREATE TABLE small_{i} (k int8); {method.add_primary_key(f'small_{i}')};"
                                  f" INSERT INTO small_{i} SELECT generate_series(1, 1000)")
                session.query(lookups(0))
        with server.running("fast") as session:
            session.query("SELECT art_index_ready(wait => true); CHECKPOINT")
            start = time.perf_counter()
            with (closing(server.crash(session)) as session,
                  program("psql", "-Xc", cluster.lookup() if method.in_memory else "", server.conninfo)):
                session.timed(lookups(indexes - MOST_USED), "\n".join("7" * MOST_USED))
                seconds = time.perf_counter() - start
                session.expect_plan(lookups(indexes - 1), method.index(f"small_{indexes - 1}"))
        return seconds

    return compare(bench, f"Crash to answers from the {MOST_USED} most used of {count(indexes)} small indexes",
                   measure)
