"""Restart and replay.  Each has clusters of its own, where no other index competes."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import data
from .data import RANDOM
from .harness import Bench, Method, Result, count
from .server import Server, run


@contextmanager
def spare_server(bench: Bench, name: str, port: int, timed_start: bool = False) -> Iterator[Server]:
    """Giving shared_buffers huge pages slows the start, so a timed one goes without."""
    buffers = f"{max(128, round(768 * bench.scale))}MB"
    yield Server(Path(name), port, bench.server.settings | {"shared_buffers": buffers},
                 None if timed_start and bench.server.huge_pages else bench.server.huge_pages)
    shutil.rmtree(name)


def restart(bench: Bench) -> Result:
    """From starting the postmaster to an answer from the index."""
    rows = bench.rows(3_000_000)
    lookup = f"SELECT v FROM t WHERE k = (SELECT k FROM ({RANDOM.select(777, 777)}) AS one)"

    def measure() -> float:
        start = time.perf_counter()
        with server.running("fast") as session:
            session.timed(lookup, 777)
            if method.in_memory:
                session.query(f"SELECT art_index_load('{method.index('t')}')")
            seconds = time.perf_counter() - start
            data.check_index(session, "t", method)
        return seconds * 1e3

    samples = {}
    with spare_server(bench, "restarted", 5433, timed_start=True) as server:
        with server.running("fast") as loader:
            loader.query(f"CREATE TABLE t AS {RANDOM.select(1, rows)}; VACUUM (FREEZE, ANALYZE) t")
        for method in bench.methods:
            with server.running("fast") as loader:
                loader.query(f"DROP INDEX IF EXISTS {', '.join(m.index('t') for m in bench.methods)};"
                             f" {method.create_index('t')}")
            samples[method.name] = [measure() for _ in range(bench.rounds or 3)]
    return Result(f"Restart to first answer, {count(rows)} {RANDOM.title}", "ms", samples)


def replay(bench: Bench) -> Result:
    """A standby catches up on WAL that it has already received."""
    rows = bench.rows(500_000)

    def position() -> str:
        # A commit that waits for the disk makes all earlier WAL ready to send.
        primary.query("SET synchronous_commit = on; CREATE TABLE mark (); DROP TABLE mark")
        return primary.query("SELECT pg_current_wal_flush_lsn()")

    def measure(method: Method) -> float:
        data.create_empty(primary, "t", RANDOM, method)
        standby.wait_until(f"pg_last_wal_replay_lsn() >= '{position()}'")
        if method.in_memory:
            standby.query(f"SELECT art_index_load('{method.index('t')}')")
        standby.query("SELECT pg_wal_replay_pause()")
        standby.wait_until("pg_get_wal_replay_pause_state() = 'paused'")
        primary.query(f"INSERT INTO t {RANDOM.select(1, rows)}")
        end = position()
        standby.wait_until(f"pg_last_wal_receive_lsn() >= '{end}'")

        start = time.perf_counter()
        standby.query("SELECT pg_wal_replay_resume()")
        standby.wait_until(f"pg_last_wal_replay_lsn() >= '{end}'")
        seconds = time.perf_counter() - start
        data.check_index(standby, "t", method)
        return rows / seconds

    with (spare_server(bench, "primary", 5433) as first,
          spare_server(bench, "standby", 5434) as second, first.running() as primary):
        run("pg_basebackup", "--no-sync", "--checkpoint=fast", "--dbname", first.conninfo,
            "--pgdata", second.directory)
        (second.directory / "standby.signal").touch()
        second.settings["primary_conninfo"] = first.conninfo.replace("'", "''")
        with second.running() as standby:
            samples = bench.in_turn(measure, 3)
    return Result(f"A standby's replay of {count(rows)} random inserts", "rows/s", samples)
