"""The rows of the report, in order, with their targets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from . import crash, joins, pgbench, reads, recovery, shop, spill, sysbench, writes
from .data import DENSE, DUPLICATES, EMAIL, RANDOM, URL, UUID, Keys
from .harness import Bench, Result

M = 1_000_000


@dataclass(frozen=True)
class Workload:
    """A target is the least that the method should reach, in times btree.

    "at_most" is a target for the figure itself, where btree's is no yardstick.
    """

    name: str
    section: str
    measure: Callable[[Bench], Result]
    art_target: float | None = None
    olc_btree_target: float | None = None
    at_most: float | None = None

    def target(self, method: str) -> float | None:
        return {"art": self.art_target, "olc_btree": self.olc_btree_target}.get(method)


def of(measure: Callable[[Bench, Keys, int], Result], keys: Keys,
       full_rows: int) -> Callable[[Bench], Result]:
    return lambda bench: measure(bench, keys, full_rows)


# Each section is a table in docs/performance.md.  These also have a chart.
CHARTS = {
    "application": "An application's statements, under the planner's defaults",
    "joins": "Joins, under the planner's defaults",
    "writes": "Bulk writes and maintenance",
    "text": "Text under en_US.UTF-8",
    "statements": "Short transactions",
    "reads": "Lookups and scans",
    "size": "Memory, against btree's file",
    "recovery": "Restart, replay and new connections",
    "spill": "Past the memory limit",
}

insert_keyed = partial(writes.insert, primary=True)

WORKLOADS = [
    *(Workload(f"app-{name}", "application", partial(shop.measure, statement=statement),
               statement.target, statement.target)
      for name, statement in shop.STATEMENTS.items()),
    Workload("join-2k", "joins", partial(joins.inner_join, full_rows=2000, rounds=25), 3.5, 3.5),
    Workload("join-100k", "joins", partial(joins.inner_join, full_rows=100_000, rounds=5), 6, 6),
    Workload("join-all", "joins",
             partial(joins.inner_join, full_rows=joins.ROWS, rounds=3), 0.95, 0.95),
    Workload("join-anti", "joins", joins.anti_join, 6, 6),
    *(Workload(f"shop-{name}", "joins", partial(joins.shop_report, report=report))
      for name, report in joins.REPORTS.items()),
    Workload("lookup-dense", "reads", of(reads.lookup, DENSE, 3 * M), 7, 2),
    Workload("lookup-random", "reads", of(reads.lookup, RANDOM, 3 * M), 4.5, 2),
    Workload("lookup-small", "reads", of(reads.lookup, RANDOM, 300_000)),
    Workload("lookup-url", "reads", of(reads.lookup, URL, M), 2, 1.5),
    Workload("lookup-uuid", "reads", of(reads.lookup, UUID, M)),
    Workload("fetch", "reads", reads.fetch, 1.8, 1.5),
    Workload("any", "reads", reads.any_array, 5, 3),
    Workload("range-10", "reads", partial(reads.range_scans, length=10)),
    Workload("range-100", "reads", partial(reads.range_scans, length=100)),
    Workload("scan", "reads", of(reads.full_scan, RANDOM, 3 * M), 1, 1),
    Workload("memory-dense", "size", of(reads.memory, DENSE, 3 * M), 2.5, 1),
    Workload("memory-random", "size", of(reads.memory, RANDOM, 3 * M), 1.2, 1),
    Workload("memory-uuid", "size", of(reads.memory, UUID, M), 1.1),
    Workload("memory-url", "size", of(reads.memory, URL, M), 1, 1.5),
    Workload("memory-duplicates", "size", of(reads.memory, DUPLICATES, M), 1),
    Workload("memory-churned", "size", reads.churned_memory, 1),
    Workload("wal", "wal", writes.wal, 10, 10),
    Workload("insert-primary-key", "writes", of(insert_keyed, UUID, M), 2.2),
    Workload("insert-serial", "writes", of(insert_keyed, DENSE, M), 1.4, 1.4),
    Workload("insert-random", "writes", of(writes.insert, RANDOM, 3 * M), 3.2, 3.2),
    Workload("insert-small", "writes", of(writes.insert, RANDOM, 300_000)),
    Workload("create-index", "writes", of(writes.create_index, RANDOM, 3 * M), 1.2, 1.2),
    Workload("vacuum", "writes", writes.vacuum),
    Workload("vacuum-most", "writes", writes.vacuum_most),
    Workload("text-create-index", "text",
             of(partial(writes.create_index, alone=True), EMAIL, M), 3, 3),
    Workload("text-join", "text",
             partial(joins.inner_join, full_rows=100_000, rounds=5, keys=EMAIL, inner_rows=M), 5, 5),
    Workload("text-lookup", "text", of(reads.lookup, EMAIL, M), 3.5, 3.5),
    Workload("text-insert", "text", of(writes.insert, EMAIL, M), 2, 2),
    Workload("text-scan", "text", of(reads.full_scan, EMAIL, M), 0.7, 0.7),
    Workload("text-memory", "text", of(reads.memory, EMAIL, M), 0.8, 0.8),
    Workload("select-only", "statements", partial(pgbench.throughput, script="select-only"), 1, 1),
    Workload("simple-update", "statements",
             partial(pgbench.throughput, script="simple-update"), 1, 1),
    Workload("tpcb", "statements", partial(pgbench.throughput, script="tpcb-like")),
    Workload("p99", "statements", pgbench.tail_latency),
    *(Workload(f"sysbench-{name}", "statements", partial(sysbench.throughput, test=test))
      for name, test in sysbench.TESTS.items()),
    Workload("crash-grown", "crash", crash.large_index, 4, 4),
    Workload("crash-vacuum", "crash", partial(crash.large_index, vacuum=True), 3, 3),
    Workload("crash-writers", "crash", partial(crash.large_index, vacuum=True, writers=True), 3, 3),
    Workload("crash-small", "crash", crash.small_indexes, at_most=1000),
    Workload("first-query", "recovery", pgbench.first_query, 0.97, 0.97),
    Workload("restart", "recovery", recovery.restart),
    Workload("replay", "recovery", recovery.replay, 1, 1),
    Workload("spill-lookup", "spill", partial(spill.figure, "lookup"), 1, 1),
    Workload("spill-insert", "spill", partial(spill.figure, "insert"), 1, 1),
    Workload("spill-evicted-lookup", "spill", partial(spill.figure, "lookup-evicted")),
    Workload("spill-evicted-insert", "spill", partial(spill.figure, "insert-evicted")),
]
