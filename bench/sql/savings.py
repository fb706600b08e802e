"""How far off art_index_savings() is: its estimate under btree, beside what art then saves.

The tables and statements are those of the workloads of the same names.  Each method does
the same amount of work, and the time is pg_stat_database's active_time.
"""

import csv
import random
import statistics
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import astuple, dataclass, fields
from functools import partial
from pathlib import Path

from .. import page
from . import data, joins, pgbench, shop, sysbench
from .data import DENSE, EMAIL, RANDOM, URL, UUID, Keys
from .harness import BTREE, Bench, Method
from .server import BenchError, Session, run

M = 1_000_000
ART = Method("art", "art")
CSV = "savings.csv"

# A session that has no counts of a table to report would not report its time.
FLUSH = "SELECT pg_stat_force_next_flush() FROM pg_am LIMIT 1"


@dataclass(frozen=True)
class Round:
    """Only the work is counted."""

    work: Callable[[Session], object]
    before: str = ""
    after: str = ""
    database: str = "postgres"


Case = Callable[[Bench, Method, int], Round]  # the number is the round's


def sql(text: str, before: str = "", after: str = "") -> Round:
    return Round(lambda session: session.query(text), before, after)


def application(statement: shop.Statement, bench: Bench, method: Method, number: int) -> Round:
    keys = shop.Keys(shop.sizes_of(bench), random.Random(f"{statement.title} {number}"))
    path = f"SET search_path = {shop.schema_of(bench, method)}, public"
    if not statement.writes:
        return sql(";\n".join(statement.text(keys) for _ in range(5)), path)
    ids = keys.among(getattr(keys.sizes, statement.writes), 20_000)
    return sql(f"BEGIN; {statement.text(keys)}; ROLLBACK",
               f"{path}; CREATE TABLE changes AS SELECT unnest({ids}) AS id; ANALYZE changes",
               "DROP TABLE changes")


def join(full_rows: int, keys: Keys, inner_rows: int, bench: Bench, method: Method, _: int) -> Round:
    inner = bench.rows(inner_rows)
    rows = max(1, round(full_rows * inner / inner_rows))
    outer = joins.outer_table(bench, "outer", rows, "k", data.heap(bench, keys, inner))
    return sql(f"SELECT count(*), sum(t.v) FROM {outer}"
               f" JOIN {joins.keyed(bench, method, keys, inner_rows)} t USING (k);"
               * max(1, 50_000 // full_rows))


def report(name: str, bench: Bench, method: Method, _: int) -> Round:
    return sql(f"{joins.report_query(bench, joins.REPORTS[name], method)};"
               * (joins.REPORTS[name].rounds // 3))


def forced(table: str, method: Method, query: str) -> Round:
    def work(session: Session) -> None:
        with data.only_index(session, table, method):
            session.query(query)

    return Round(work)


def lookup(keys: Keys, full_rows: int, output: str, bench: Bench, method: Method, _: int) -> Round:
    rows = bench.rows(full_rows)
    table = data.indexed(bench, keys, rows)
    return forced(table, method,
                  f"SELECT {output} FROM {data.probes(bench, keys, rows)} JOIN {table} t USING (k)")


def scan(keys: Keys, full_rows: int, bench: Bench, method: Method, _: int) -> Round:
    rows = bench.rows(full_rows)
    table = data.indexed(bench, keys, rows)
    return forced(table, method, f"SELECT k FROM {table} ORDER BY k OFFSET {rows - 1}")


def insert(keys: Keys, full_rows: int, primary: bool, bench: Bench, method: Method, _: int) -> Round:
    source = data.heap(bench, keys, bench.rows(full_rows))
    data.create_empty(bench.session, "filled", keys, method, primary)
    return sql(f"INSERT INTO filled SELECT * FROM {source}", "CHECKPOINT", "DROP TABLE filled")


def with_pgbench(script: str, transactions: int, bench: Bench, method: Method, _: int) -> Round:
    conninfo = pgbench.prepare(bench)[method]
    return Round(lambda _: run("pgbench", "--no-vacuum", "--protocol=prepared", f"--builtin={script}",
                               f"--transactions={bench.rows(transactions)}", conninfo))


def with_sysbench(name: str, events: int, bench: Bench, method: Method, _: int) -> Round:
    sysbench.prepare(bench, method)
    return Round(lambda _: sysbench.sysbench(bench, method, sysbench.TESTS[name], "--time=0",
                                             f"--threads={pgbench.CORES}",
                                             f"--events={max(1, round(events * bench.scale))}", "run"),
                 database=sysbench.database(bench, method))


CASES: dict[str, Case] = {
    **{f"app-{name}": partial(application, statement) for name, statement in shop.STATEMENTS.items()},
    "join-2k": partial(join, 2000, RANDOM, joins.ROWS),
    "join-100k": partial(join, 100_000, RANDOM, joins.ROWS),
    "join-all": partial(join, joins.ROWS, RANDOM, joins.ROWS),
    **{f"shop-{name}": partial(report, name) for name in joins.REPORTS},
    "lookup-random": partial(lookup, RANDOM, 3 * M, "count(*)"),
    "lookup-small": partial(lookup, RANDOM, 300_000, "count(*)"),
    "lookup-url": partial(lookup, URL, M, "count(*)"),
    "fetch": partial(lookup, RANDOM, 3 * M, "sum(t.v)"),
    "scan": partial(scan, RANDOM, 3 * M),
    "insert-primary-key": partial(insert, UUID, M, True),
    "insert-serial": partial(insert, DENSE, M, True),
    "insert-small": partial(insert, RANDOM, 300_000, False),
    "text-join": partial(join, 100_000, EMAIL, M),
    "text-lookup": partial(lookup, EMAIL, M, "count(*)"),
    "text-insert": partial(insert, EMAIL, M, False),
    "text-scan": partial(scan, EMAIL, M),
    "select-only": partial(with_pgbench, "select-only", 5000),
    "simple-update": partial(with_pgbench, "simple-update", 1000),
    "tpcb": partial(with_pgbench, "tpcb-like", 1000),
    **{f"sysbench-{name}": partial(with_sysbench, name, events) for name, events in {
        "point": 5000, "read-only": 300, "lists": 3000, "ranges": 800, "read-write": 200,
        "update-index": 2000}.items()},
}


# The manual has a few of each kind, and the worst misses.  The CSV has them all.
SHOWN = {
    "app-ids": "Orders by `id = ANY` of 1,000",
    "app-page": "`ORDER BY ... LIMIT 3000`",
    "app-join": "A join of four tables for 1,000 users",
    "join-2k": "The same 2,000 rows joined to 3M, again and again",
    "insert-primary-key": "`INSERT` of 1M rows with a UUID key",
    "text-lookup": "Lookups of e-mail addresses",
    "tpcb": "pgbench TPC-B",
    "sysbench-read-write": "sysbench `oltp_read_write`",
    "sysbench-ranges": "sysbench `select_random_ranges`",
    "join-all": "A join of all 3M rows",
    "text-scan": "An ordered scan of all e-mail addresses",
    "app-range": "The orders of a range of users, by a bitmap scan under btree",
    "app-update": "`UPDATE ... FROM`, by a hash join under btree",
    "join-100k": "A join of 100k rows to 3M, by a hash join under btree",
}


@dataclass(frozen=True)
class Outcome:
    """In percent of the active time under btree."""

    workload: str
    estimated: float
    with_new_plans: float
    saved: float
    setting: str

    def is_close(self) -> bool:
        return (self.saved / 2 <= self.estimated <= 2 * self.saved
                or abs(self.estimated - self.saved) <= 5)


def play(bench: Bench, session: Session, work: Round) -> list[float]:
    """The milliseconds of active time, and the sums of saved_ms and replan_ms."""
    clients = "(SELECT count(*) FROM pg_stat_activity WHERE leader_pid IS NOT NULL OR client_port < 0)"
    present = bench.session.query(f"SELECT {clients}; {FLUSH}")
    session.query(f"{work.before}; {FLUSH}; SELECT pg_stat_reset()")
    work.work(session)
    session.query(FLUSH)

    # Other processes report as they exit.  We wait in another database, so as not to count.
    with closing(Session(f"{bench.server.conninfo} dbname=template1")) as observer:
        observer.wait_until(f"{clients} <= {present} + 1")
        active = observer.query(
            f"SELECT active_time FROM pg_stat_database WHERE datname = '{work.database}'")
    sums = session.query("SELECT coalesce(sum(saved_ms), 0), coalesce(sum(replan_ms), 0)"
                         " FROM art_index_savings()")
    session.query(work.after)
    return [float(figure) for figure in (active, *sums.split("|"))]


def measure(bench: Bench, name: str, setting: str) -> Outcome:
    """The medians of the rounds, after one that warms the caches."""
    case = CASES[name]
    rounds = []
    with ExitStack() as stack:
        turns = [(method, stack.enter_context(closing(Session(
            f"{bench.server.conninfo} dbname={case(bench, method, 0).database}"))))
            for method in bench.methods]
        for number in range((bench.rounds or 5) + 1):
            played = {method: play(bench, session, case(bench, method, number))
                      for method, session in turns}
            turns.reverse()
            (active, estimate, replan), under_art = played[BTREE], played[ART][0]
            rounds.append([100 * ms / active for ms in (estimate, estimate + replan, active - under_art)])
            bench.progress(f"    btree {active:.1f}  art {under_art:.1f}  estimated saving {estimate:.1f}")
    estimated, with_new_plans, saved = (round(statistics.median(shares), 1) for shares in zip(*rounds[1:]))
    return Outcome(name, estimated, with_new_plans, saved, setting)


def summary(outcomes: list[Outcome], titles: dict[str, str]) -> str:
    """A table of the workloads that have a title, and a count of them all."""
    by_name = {outcome.workload: outcome for outcome in outcomes}
    rows = "".join(
        f"| {title} | {' | '.join(f'{round(share)}%' for share in astuple(by_name[name])[1:4])} |\n"
        for name, title in titles.items() if name in by_name)
    missed = [outcome for outcome in outcomes if not outcome.is_close()]
    low = sum(outcome.estimated < outcome.saved for outcome in missed)
    return (f"| Work | Estimated | With new plans | Saved |\n|---|---|---|---|\n{rows}\n"
            f"Of {len(outcomes)} workloads, the estimate is within a factor of two, or five points, for"
            f" {len(outcomes) - len(missed)}, too low for {low}, and too high for {len(missed) - low}.\n"
            f"Measured on {outcomes[0].setting}.\n")


def check(bench: Bench, workloads: list[str], setting: str, output: Path) -> str:
    """Measure those workloads that have a case here."""
    names = [name for name in workloads if name in CASES]
    if not names:
        raise BenchError(f"--savings needs one of these workloads: {', '.join(CASES)}")
    bench.methods = [BTREE, ART]
    outcomes = []
    for number, name in enumerate(names, 1):
        bench.progress(f"[{number}/{len(names)}] {name}")
        outcomes.append(measure(bench, name, setting))
    with (output / CSV).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [[field.name for field in fields(Outcome)], *map(astuple, outcomes)])
    return summary(outcomes, {name: name for name in names})


def publish(path: Path, docs: Path) -> None:
    try:
        text = path.read_text()
        outcomes = [Outcome(name, float(estimated), float(with_new_plans), float(saved), setting)
                    for name, estimated, with_new_plans, saved, setting
                    in csv.reader(text.splitlines()[1:])]
    except (OSError, ValueError) as error:
        sys.exit(f"bench: cannot read results from {path}: {error}")
    if {outcome.workload for outcome in outcomes} != set(CASES):
        sys.exit("bench: nothing is published, for want of a run of --savings on every workload")
    (docs / "charts" / CSV).write_text(text)
    page.fill(docs / "switching.md", {"savings": summary(outcomes, SHOWN)})
