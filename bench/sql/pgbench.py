"""pgbench's own workloads, on a copy of its tables for each method."""

import os
import re
from functools import cache
from pathlib import Path

from . import data
from .harness import Bench, Method, Result
from .server import BenchError, Session, expect, run

KEYS = {"pgbench_accounts": "aid", "pgbench_branches": "bid", "pgbench_tellers": "tid"}
LOOKUP = "SELECT count(abalance) FROM pgbench_accounts WHERE aid = 777"
CORES = len(os.sched_getaffinity(0))
TITLES = {"select-only": "select-only", "simple-update": "simple-update", "tpcb-like": "TPC-B"}


@cache
def prepare(bench: Bench) -> dict[Method, str]:
    """Load the tables, and return the connection string that finds each method's."""
    factor = max(1, round(20 * bench.scale))
    conninfos = {}
    for method in bench.methods:
        schema = f"pgbench_{factor}_{method.identifier}"
        conninfos[method] = f"{bench.server.conninfo} options=-csearch_path={schema}"
        session = Session(conninfos[method])
        if not session.exists("pgbench_accounts"):
            bench.progress(f"    loading pgbench's tables at scale {factor} for {method.name}")
            session.query(f"CREATE SCHEMA IF NOT EXISTS {schema}")
            run("pgbench", "-i", "-I", "dtgv", "-s", str(factor), conninfos[method])
        for table, column in KEYS.items():
            if not session.exists(method.index(table)):
                session.query(method.add_primary_key(table, column))
        session.expect_plan(LOOKUP, method.index("pgbench_accounts"))

        # Unlike a sequential scan, this leaves every page in shared_buffers.
        with data.nested_loops(session):
            session.timed(f"SELECT count(abalance) FROM generate_series(1, {factor * 100_000}, 40) i"
                          " JOIN pgbench_accounts ON aid = i", factor * 2500)
        session.close()
    bench.session.query("CHECKPOINT")
    return conninfos


def check_balances(method: Method, conninfo: str) -> None:
    session = Session(conninfo)
    through_index = ("SELECT sum(abalance) FROM (SELECT DISTINCT aid FROM pgbench_history) h"
                     " JOIN pgbench_accounts USING (aid)")
    with data.nested_loops(session):
        session.expect_plan(through_index, method.index("pgbench_accounts"))
        expect(f"the balances under {method.name}", session.query(through_index),
               session.query("SELECT sum(delta) FROM pgbench_history"))
    session.close()


def run_pgbench(conninfo: str, script: str, clients: int, *options: str) -> float:
    """Return the transactions per second."""
    report = run("pgbench", "--no-vacuum", "--protocol=prepared", f"--builtin={script}",
                 f"--client={clients}", f"--jobs={CORES}", *options, conninfo)
    rate = re.search(r"^tps = ([\d.]+)", report, re.MULTILINE)
    if not rate or "number of failed transactions: 0 " not in report:
        raise BenchError(f"pgbench had failures:\n{report}")
    return float(rate[1])


def throughput(bench: Bench, script: str) -> Result:
    conninfos = prepare(bench)
    samples = bench.in_turn(
        lambda method: run_pgbench(conninfos[method], script, 2 * CORES, "--time=1"), 5)
    for method, conninfo in conninfos.items():
        check_balances(method, conninfo)
    return Result(f"pgbench {TITLES[script]}, prepared", "tx/s", samples)


def tail_latency(bench: Bench) -> Result:
    conninfos = prepare(bench)

    def measure(method: Method) -> float:
        run_pgbench(conninfos[method], "simple-update", 32, f"--transactions={bench.rows(6400) // 32}",
                    "--log", "--log-prefix=latency")
        latencies = []
        for log in Path.cwd().glob("latency.*"):
            latencies += [int(line.split()[2]) for line in log.read_text().splitlines()]
            log.unlink()
        return sorted(latencies)[len(latencies) * 99 // 100] / 1e3

    samples = bench.in_turn(measure, 3)
    for method, conninfo in conninfos.items():
        check_balances(method, conninfo)
    return Result("p99 latency of simple-update, 32 clients", "ms", samples)


def first_query(bench: Bench) -> Result:
    conninfos = prepare(bench)

    def measure(method: Method) -> float:
        session = Session(conninfos[method])
        seconds = session.timed(LOOKUP, 1)
        session.close()
        return seconds * 1e3

    return Result("First query of a new connection", "ms", bench.in_turn(measure, 51))
