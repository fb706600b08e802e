"""Run the chosen workloads.  scripts/bench calls this inside a private installation."""

import argparse
import fnmatch
import math
import os
import sys
from pathlib import Path

from . import report, savings
from .harness import BTREE, METHODS, Bench, Method
from .server import BenchError, Server, Session
from .workloads import WORKLOADS, Workload

SETTINGS = {
    "shared_preload_libraries": "art_index",
    "client_min_messages": "error",
    "restart_after_crash": "off",
    "maintenance_work_mem": "1GB",
    # Nothing runs beside a measurement, and none measures the disk's flush.
    "autovacuum": "off",
    "checkpoint_timeout": "1d",
    "max_wal_size": "32GB",
    "synchronous_commit": "off",
    # Reserved pages would go to the server alone.  See huge_pages.c.
    "huge_pages": "off",
}


def workload_list(patterns: str) -> list[Workload]:
    names = [workload.name for workload in WORKLOADS]
    chosen: set[str] = set()
    for pattern in patterns.split(","):
        matches = fnmatch.filter(names, pattern) + fnmatch.filter(names, f"{pattern}-*")
        if not matches:
            raise argparse.ArgumentTypeError(f"no workload {pattern}; there are {', '.join(names)}")
        chosen.update(matches)
    return [workload for workload in WORKLOADS if workload.name in chosen]


def method_list(names: str) -> list[Method]:
    known = [method.name for method in METHODS]
    if not set(names.split(",")) <= set(known):
        raise argparse.ArgumentTypeError(f"the methods are {', '.join(known)}")
    return [method for method in METHODS if method == BTREE or method.name in names.split(",")]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", usage=argparse.SUPPRESS, allow_abbrev=False)
    add = parser.add_argument
    add("-w", "--workloads", type=workload_list, default="*", metavar="NAME,...",
        help=f"names, or their first words: {', '.join(workload.name for workload in WORKLOADS)}")
    add("-m", "--methods", type=method_list, default="art,olc_btree", metavar="NAME,...",
        help="to run beside btree: hash, art, art-olc, olc_btree (default: %(default)s)")
    add("-s", "--scale", type=float, default=1, help="multiply every number of rows")
    add("-r", "--rounds", type=int, help="take the median of this many (default: 3 or more)")
    add("-c", action="append", default=[], dest="settings", metavar="SETTING=VALUE",
        help="set a server parameter")
    add("--no-huge-pages", action="store_true", help="give huge pages to neither btree nor the trees")
    add("--reindex", action="store_true", help="with --data, build art and olc_btree indexes anew")
    add("--no-targets", action="store_true", help="print the table without targets")
    add("--savings", action="store_true",
        help="instead, compare the estimate of art_index_savings() with what art saves")
    options = parser.parse_args()
    if not 0 < options.scale < math.inf or (options.rounds is not None and options.rounds < 1):
        parser.error("the scale and the number of rounds must be positive")
    if not all("=" in setting for setting in options.settings):
        parser.error("-c needs SETTING=VALUE")
    return options


def settle_kept_indexes(session: Session, reindex: bool) -> None:
    """Trees of an earlier run must not be loading while we measure."""
    for index in session.query("SELECT indexrelid::regclass FROM art_index_stats").splitlines():
        session.query(f"REINDEX INDEX {index}" if reindex else f"SELECT art_index_load('{index}')")


def main() -> None:
    options = parse_options()
    memory = f"{max(256, round(4096 * options.scale))}MB"
    settings = SETTINGS | {"shared_buffers": memory, "art_index.memory_limit": memory}
    settings.update(setting.split("=", 1) for setting in options.settings)
    kept = os.environ.get("ART_BENCH_DATA")
    server = Server(Path(kept or "data"), 5432, settings, huge_pages=not options.no_huge_pages)
    output = Path("results")
    output.mkdir()

    results: report.Results = {}
    with server.running("fast" if kept else "immediate") as session:
        settle_kept_indexes(session, options.reindex)
        bench = Bench(server, session, options.methods, options.scale, options.rounds)
        # For loading tables.  What is planned with the defaults has a session of its own.
        session.query("SET work_mem = '256MB'")
        setting = report.machine(bench, options.settings)
        if options.savings:
            names = [workload.name for workload in options.workloads]
            print(f"\n{savings.check(bench, names, setting, output)}", end="")
            return
        for number, workload in enumerate(options.workloads, 1):
            bench.progress(f"[{number}/{len(options.workloads)}] {workload.name}")
            results[workload] = workload.measure(bench)
            results[workload].setting = setting
            report.write(results, output)
        bench.cleanup.close()
        bench.progress("done")
    print(f"\n{report.table(results, not options.no_targets)}\nMeasured on {setting}.")
    print("Medians: btree's own figure (ns are for one row or lookup), then how many times better.")


if __name__ == "__main__":
    try:
        main()
    except BenchError as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
