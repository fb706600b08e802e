"""The rows of the report, in order, with their targets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from . import pgbench, reads, recovery, spill, writes
from .data import DENSE, RANDOM, URL, UUID, Keys
from .harness import Bench, Result, count

M = 1_000_000

# A workload that takes any kind and number of keys.
Sized = Callable[[Bench, Keys, int], Result]


@dataclass(frozen=True)
class Workload:
    name: str
    chart: str
    measure: Callable[[Bench], Result]
    art_target: float | None = None
    olc_btree_target: float | None = None

    def target(self, method: str) -> float | None:
        return {"art": self.art_target, "olc_btree": self.olc_btree_target}.get(method)


@cache
def once(measure: Sized, bench: Bench, keys: Keys, full_rows: int) -> Result:
    """The rows on growth share their larger runs with the rows above."""
    return measure(bench, keys, full_rows)


def growth(what: str, measure: Sized, full_rows: int, bench: Bench) -> Result:
    """By what factor a cost per row grows from a tenth of the rows to all of them."""
    small = once(measure, bench, RANDOM, full_rows // 10)
    large = once(measure, bench, RANDOM, full_rows)
    return Result(
        f"Growth of {what}, {count(bench.rows(full_rows // 10))} to {count(bench.rows(full_rows))}"
        " rows", "x", {name: [large.median(name) / small.median(name)] for name in large.samples})


def of(measure: Sized, keys: Keys, full_rows: int) -> Callable[[Bench], Result]:
    return lambda bench: once(measure, bench, keys, full_rows)


CHARTS = {
    "reads": "Lookups and scans",
    "size": "Memory and WAL",
    "writes": "Writes, builds and recovery",
    "statements": "Single-row statements",
    "spill": "Past the memory limit",
    "growth": "Growth at ten times the rows",
}

WORKLOADS = [
    Workload("lookup-dense", "reads", of(reads.lookup, DENSE, 5 * M), 4, 2),
    Workload("lookup-random", "reads", of(reads.lookup, RANDOM, 5 * M), 3, 2),
    Workload("lookup-url", "reads", of(reads.lookup, URL, 2 * M), 2, 1.5),
    Workload("lookup-uuid", "reads", of(reads.lookup, UUID, 2 * M)),
    Workload("fetch", "reads", reads.fetch, 1.8, 1.5),
    Workload("any", "reads", reads.any_array, 5, 3),
    Workload("range-10", "reads", partial(reads.range_scans, length=10)),
    Workload("range-100", "reads", partial(reads.range_scans, length=100)),
    Workload("scan", "reads", reads.full_scan, 0.6, 1),
    Workload("memory-dense", "size", of(reads.memory, DENSE, 5 * M), 1.8, 1),
    Workload("memory-random", "size", of(reads.memory, RANDOM, 5 * M), 0.5, 1),
    Workload("memory-url", "size", of(reads.memory, URL, 2 * M), 1, 1.5),
    Workload("memory-uuid", "size", of(reads.memory, UUID, 2 * M)),
    Workload("wal", "size", writes.wal, 10, 10),
    Workload("insert-random", "writes", of(writes.insert, RANDOM, 3 * M), 2, 1.7),
    Workload("insert-uuid", "writes", of(writes.insert, UUID, M)),
    Workload("insert-primary-key", "writes",
             of(partial(writes.insert, primary=True), UUID, M), 2.2),
    Workload("insert-ascending", "writes", of(partial(writes.insert, unique=True), DENSE, M)),
    Workload("create-index", "writes", of(writes.create_index, RANDOM, 5 * M), 1.2, 1.2),
    Workload("vacuum", "writes", writes.vacuum),
    Workload("restart", "writes", recovery.restart, 2, 2),
    Workload("replay", "writes", recovery.replay),
    Workload("select-only", "statements", partial(pgbench.throughput, script="select-only"), 1, 1),
    Workload("simple-update", "statements",
             partial(pgbench.throughput, script="simple-update"), 1, 1),
    Workload("tpcb", "statements", partial(pgbench.throughput, script="tpcb-like")),
    Workload("p99", "statements", pgbench.tail_latency),
    Workload("first-query", "statements", pgbench.first_query),
    Workload("spill-lookup", "spill", partial(spill.figure, "lookup"), 1, 1),
    Workload("spill-insert", "spill", partial(spill.figure, "insert"), 1, 1),
    Workload("spill-evicted-lookup", "spill", partial(spill.figure, "lookup-evicted")),
    Workload("spill-evicted-insert", "spill", partial(spill.figure, "insert-evicted")),
    Workload("growth-lookup", "growth", partial(growth, "time per lookup", reads.lookup, 5 * M), 1, 1),
    Workload("growth-insert", "growth", partial(growth, "time per insert", writes.insert, 3 * M), 1, 1),
    Workload("growth-memory", "growth", partial(growth, "bytes per key", reads.memory, 5 * M), 1, 1),
]
