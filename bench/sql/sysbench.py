"""sysbench's OLTP tests, unchanged, in a database for each method."""

import re
import shutil
from contextlib import closing
from functools import cache
from pathlib import Path

from . import data
from .harness import Bench, Method, Result
from .pgbench import CORES
from .server import BenchError, Session, expect, run

ROWS = 500_000
TESTS = {
    "point": "oltp_point_select",
    "read-only": "oltp_read_only",
    "lists": "select_random_points",
    "ranges": "select_random_ranges",
    "read-write": "oltp_read_write",
    "update-index": "oltp_update_index",
}


def database(bench: Bench, method: Method) -> str:
    return f"sysbench_{bench.rows(ROWS)}_{method.identifier}"


def connect(bench: Bench, method: Method) -> closing[Session]:
    return closing(Session(f"{bench.server.conninfo} dbname={database(bench, method)}"))


def sysbench(bench: Bench, method: Method, test: str, *arguments: str) -> str:
    return run("sysbench", test, "--db-driver=pgsql", f"--pgsql-host={Path.cwd()}",
               f"--pgsql-port={bench.server.settings['port']}", "--pgsql-user=postgres",
               f"--pgsql-db={database(bench, method)}", f"--table-size={bench.rows(ROWS)}",
               *arguments)


@cache
def prepare(bench: Bench, method: Method) -> None:
    """sysbench makes the table, which is then switched as a user would switch it."""
    if not shutil.which("sysbench"):
        raise BenchError('there is no sysbench; "scripts/install-packages bench" provides it')
    name = database(bench, method)
    if not bench.session.query(f"SELECT 1 FROM pg_database WHERE datname = '{name}'"):
        bench.progress(f"    loading sysbench's table for {method.name}")
        bench.session.query(f"CREATE DATABASE {name}")
        sysbench(bench, method, "oltp_read_write", "--rand-seed=1", "prepare")
    with connect(bench, method) as session:
        session.query("CREATE EXTENSION IF NOT EXISTS art_index;"
                      f" REINDEX (METHOD {method.am}) TABLE sbtest1")
        for option in method.options:
            session.query(f"ALTER INDEX sbtest1_pkey SET ({option}); ALTER INDEX k_1 SET ({option})")
        session.query("REINDEX TABLE sbtest1; VACUUM (FREEZE, ANALYZE) sbtest1; CHECKPOINT")
    check(bench, method)


def check(bench: Bench, method: Method) -> None:
    """Both indexes must give the table's rows.  This also warms the caches."""
    totals = "SELECT count(*), sum(id), sum(k) FROM sbtest1"
    with connect(bench, method) as session:
        expect("sysbench's indexes", session.query(
            "SELECT DISTINCT amname FROM pg_index JOIN pg_class c ON c.oid = indexrelid"
            " JOIN pg_am a ON a.oid = relam WHERE indrelid = 'sbtest1'::regclass"), method.am)
        right = session.query(totals)
        with data.nested_loops(session):
            session.query("SET LOCAL enable_seqscan = off")
            for column, index in (("id", "sbtest1_pkey"), ("k", "k_1")):
                session.expect_plan(f"{totals} WHERE {column} >= 0", index)
                session.timed(f"{totals} WHERE {column} >= 0", right)


def throughput(bench: Bench, test: str) -> Result:
    methods = bench.ordered_methods()

    def measure(method: Method) -> float:
        report = sysbench(bench, method, test, f"--threads={CORES}", "--time=1", "run")
        rate = re.search(r"transactions: +\d+ +\(([\d.]+) per sec", report)
        if not rate:
            raise BenchError(f"sysbench gave no rate:\n{report}")
        return float(rate[1])

    for method in methods:
        prepare(bench, method)
    samples = bench.in_turn(measure, 3, methods)
    if test in (TESTS["read-write"], TESTS["update-index"]):
        for method in methods:
            check(bench, method)
    return Result(f"sysbench {test}", "tx/s", samples)
