"""Measure the trees, and rewrite the tables and charts of docs/comparison.md.

Run it with `make bench-comparison`, on an idle machine.
"""

import argparse
import csv
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

from bench import chart, page

PROGRAMS = Path("build/bench-trees")
PAGE = Path("docs/comparison.md")
CHARTS = Path("docs/charts")
RESULTS = CHARTS / "trees.csv"

KEYS = 2_000_000
SHIPPED = ("art-rowex", "art-olc", "olc-btree")
PROTOCOLS = ("art-unsync", "art-rowex", "art-olc", "art-coupling")
DESIGNS = ("art-rowex", "olc-btree", "blink", "bwtree")
BLINKS = ("blink-coarse", "blink", "blink-fine", "blink-cursor", "blink-helper")
CONTENDERS = ("art-rowex", "art-olc", "art-coupling", "olc-btree", "blink", "bwtree")
SKEWS = ("skew-0", "skew-1", "skew-1.5", "skew-2", "skew-3")
BASICS = ("lookup", "insert", "remove")
MIXES = ("insert", "lookup", "ycsb-a", "ycsb-c", "scan", "ycsb-e", "ascending")
ALL_KEYS = ("dense", "sparse", "email", "url", "words")
SPEED = "M ops/s"


@dataclass(frozen=True)
class Run:
    """One run of the benchmark, in which the trees take turns."""

    trees: tuple[str, ...]
    keys: tuple[str, ...]
    threads: int
    workloads: tuple[str, ...]
    program: str = "jemalloc"
    count: int = KEYS
    repeat: int = 3


RUNS = {
    "protocols-1": Run(PROTOCOLS, ("sparse",), 1, BASICS, count=KEYS // 2, repeat=7),
    "protocols-2": Run(PROTOCOLS, ("sparse",), 2, BASICS, count=KEYS // 2, repeat=7),
    "contention": Run(CONTENDERS, ("dense",), 2, (*SKEWS, "monotonic"), count=KEYS // 4),
    "dense": Run(DESIGNS, ("dense",), 2, MIXES),
    "sparse": Run(DESIGNS, ("sparse",), 2, MIXES),
    "email": Run(DESIGNS, ("email",), 2, MIXES, count=KEYS // 4),
    "blink-1": Run((*BLINKS, "olc-btree"), ("sparse",), 1, ("insert", "ascending"), count=KEYS // 4),
    "blink-2": Run((*BLINKS, "olc-btree"), ("sparse",), 2, ("lookup", "insert"), count=KEYS // 4),
    "counts": Run((*CONTENDERS, "blink-fine"), ("dense",), 2,
                  ("lookup", "insert", "skew-3", "monotonic"), "counts", KEYS // 10),
    "jemalloc": Run(SHIPPED, ("sparse",), 2, BASICS, "jemalloc", KEYS // 2),
    "arena": Run(SHIPPED, ("sparse",), 2, BASICS, "arena", KEYS // 2),
    "memory": Run(DESIGNS, ALL_KEYS, 1, ("insert",), "arena", KEYS // 2, 1),
}  # fmt: skip


@dataclass(frozen=True)
class Column:
    """A figure for each tree of a run."""

    heading: str
    run: str
    workload: str
    metric: str = SPEED
    keys: str | None = None


class Results:
    """The rows of the CSV file, each with the name of its run."""

    def __init__(self) -> None:
        self.rows: list[dict[str, str]] = []
        if RESULTS.exists():
            self.rows = list(csv.DictReader(RESULTS.read_text().splitlines()))

    def measure(self, name: str, prefix: str) -> None:
        """Replace the rows of one run, for the trees whose names start with the prefix."""
        run = RUNS[name]
        trees = [tree for tree in run.trees if tree.startswith(prefix)]
        if not trees:
            return
        with tempfile.NamedTemporaryFile("r") as output:
            subprocess.run(
                [PROGRAMS / run.program, "--count", str(run.count), "--csv", output.name,
                 "--tree", ",".join(trees), "--keys", ",".join(run.keys),
                 "--threads", str(run.threads), "--workload", ",".join(run.workloads),
                 "--repeat", str(run.repeat)],
                check=True,
            )  # fmt: skip
            now = time.strftime("%Y-%m-%dT%H:%MZ", time.gmtime())
            fresh = [{"run": name, **row, "measured": now} for row in csv.DictReader(output)]
        self.rows = [row for row in self.rows if row["run"] != name or row["tree"] not in trees]
        self.rows += fresh
        CHARTS.mkdir(exist_ok=True)
        with RESULTS.open("w", newline="") as file:
            writer = csv.DictWriter(file, fresh[0].keys(), lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows)

    def took_turns(self) -> bool:
        """Whether the trees of each run were all measured together."""
        return len({(row["run"], row.get("measured") or "") for row in self.rows}) == len(RUNS)

    def figures(self, column: Column) -> dict[str, float]:
        """A column's values, by tree."""
        return {
            row["tree"]: float(row["value"])
            for row in self.rows
            if (row["run"], row["workload"], row["metric"])
            == (column.run, column.workload, column.metric)
            and column.keys in (None, row["keys"])
        }


def machine(results: Results) -> str:
    turns = "The trees took turns." if results.took_turns() else (
        "Some trees were measured at another time than those beside them, so a ratio\n"
        "between two designs also holds whatever the machine's speed changed by.")
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    compiler = subprocess.check_output([os.environ.get("CC", "cc"), "--version"], text=True)
    return (
        f"Measured on {model[1] if model else platform.machine()} with"
        f" {len(os.sched_getaffinity(0))} cores, built by `{compiler.splitlines()[0]}` at `-O2`.\n"
        f"{turns}\n"
    )


def markdown(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def table(results: Results, columns: list[Column]) -> str:
    rows = [["Tree", *(column.heading for column in columns)]]
    for tree in RUNS[columns[0].run].trees:
        values = (results.figures(column).get(tree) for column in columns)
        rows.append([f"`{tree}`", *("" if v is None else chart.label(round(v, 2)) for v in values)])
    return markdown(rows)


def picture(results: Results, name: str, title: str, columns: list[Column]) -> str:
    bars = [
        chart.Bar(column.heading, tree, results.figures(column)[tree])
        for column in columns
        for tree in RUNS[column.run].trees
        if tree in results.figures(column)
    ]
    unit = "million operations a second"
    (CHARTS / f"trees-{name}.svg").write_text(chart.draw(bars, title, unit))
    return f"![{title}](charts/trees-{name}.svg)\n"


def by_workload(run: str, suffix: str = "") -> list[Column]:
    return [Column(workload + suffix, run, workload) for workload in RUNS[run].workloads]


def by_keys(workload: str) -> list[Column]:
    return [Column(f"{workload}, {keys}", keys, workload) for keys in ("dense", "sparse", "email")]


def claims(results: Results) -> str:
    """Each paper's claim, beside our ratio of the same two things."""

    def ratio(first: str, second: str, column: Column) -> str:
        return f"{results.figures(column)[first] / results.figures(column)[second]:.2f}"

    rows = [["Ratio of speeds", "The paper", "Here"]]
    for tree, one, twenty in (("art-olc", "1.65", "1.10"), ("art-rowex", "1.78", "1.12"),
                              ("art-coupling", "1.98", "7.3")):
        for threads, run, paper in (("one thread", "protocols-1", one),
                                    ("two threads", "protocols-2", f"{twenty} on 20 threads")):
            rows.append([f"`art-unsync` to `{tree}`: lookup, {threads}", f"{paper} [1]",
                         ratio("art-unsync", tree, Column("", run, "lookup"))])
    for tree in PROTOCOLS[1:]:
        speeds = [results.figures(Column("", "contention", skew))[tree] for skew in SKEWS]
        rows.append([f"`{tree}`: lookups at the highest skew to those at its best skew",
                     f"{'holds up' if tree == 'art-rowex' else 'falls'} [1]",
                     f"{speeds[-1] / max(speeds):.2f}"])
    for first, second, columns, paper in (
        ("art-rowex", "bwtree", by_keys("lookup"), "over 4 [2]"),
        ("olc-btree", "bwtree", by_keys("lookup"), "about 2 [2]"),
        ("olc-btree", "art-rowex", by_keys("ycsb-e"), "3 to 5 [2]"),
        ("olc-btree", "bwtree", by_keys("ycsb-e"), "3 to 5 [2]"),
        ("blink", "blink-fine", by_workload("blink-2"), "can be over 1 [3]"),
        ("blink-cursor", "blink", [Column("ascending", "blink-1", "ascending")], "likely over 1 [3]"),
    ):
        rows += [[f"`{first}` to `{second}`: {column.heading}", paper, ratio(first, second, column)]
                 for column in columns]
    return markdown(rows)


def sections(results: Results) -> dict[str, str]:
    """What goes between each pair of markers in the page."""
    one, two = ", 1 thread", ", 2 threads"
    readers = by_workload("contention")[: len(SKEWS)]
    writers = [replace(column, metric=f"writer {SPEED}") for column in readers]
    lines, restarts, waits = "lines written/op", "restarts/1000 ops", "waits/1000 ops"
    return {
        "claims": claims(results),
        "protocols": picture(results, "protocols", "ART under each protocol, sparse keys",
                             by_workload("protocols-1", one) + by_workload("protocols-2", two)),
        "contention": picture(results, "contention", "One reader, beside one writer", readers),
        "writer": table(results, [*writers, Column("monotonic", "contention", "monotonic")]),
        "points": picture(results, "points", "Point operations, two threads",
                          [c for w in ("lookup", "insert", "ycsb-a", "ycsb-c") for c in by_keys(w)]),
        "scans": picture(results, "scans", "Scans, two threads", by_keys("scan") + by_keys("ycsb-e")),
        "ascending": table(results, by_keys("ascending")),
        "blink": picture(results, "blink", "The B-link tree's variants, sparse keys",
                         by_workload("blink-2", two) + by_workload("blink-1", one)),
        "counts": table(results, [
            Column("Lines a lookup", "counts", "lookup", lines),
            Column("Lines an insert", "counts", "insert", lines),
            Column("Reader's restarts", "counts", "skew-3", restarts),
            Column("Reader's waits", "counts", "skew-3", waits),
            Column("Appenders' restarts", "counts", "monotonic", restarts),
            Column("Appenders' waits", "counts", "monotonic", waits)]),
        "memory": table(results, [Column(k, "memory", "insert", "bytes/key", k) for k in ALL_KEYS]),
        "allocators": table(results, [
            Column(f"{workload}, {run}", run, workload)
            for workload in RUNS["arena"].workloads for run in ("jemalloc", "arena")]),
        "machine": machine(results),
    }  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="*", choices=RUNS, default=RUNS, help="measure only these")
    parser.add_argument("--trees", default="", metavar="PREFIX",
                        help="measure only the trees whose names start so, and keep the others' figures")
    options = parser.parse_args()
    results = Results()
    for name in options.runs:
        results.measure(name, options.trees)

    missing = RUNS.keys() - {row["run"] for row in results.rows}
    if missing:
        sys.exit(f"{PAGE} is unchanged, for want of these runs: {' '.join(sorted(missing))}")
    page.fill(PAGE, sections(results))


if __name__ == "__main__":
    main()
