"""The results as a table, as CSV and as charts."""

import csv
import os
import platform
import re
from pathlib import Path

from .. import chart
from .harness import BTREE, Bench, Result
from .workloads import CHARTS, Workload

Results = dict[Workload, Result]


def cell(workload: Workload, result: Result, method: str, targets: bool) -> str:
    if method not in result.samples:
        return ""
    if method == BTREE.name:
        return f"{chart.label(result.median(method))} {result.unit}"
    ratio = round(result.ratio(method), 2)
    target = workload.target(method)
    if not targets or target is None:
        return f"{ratio:.2f}x"
    return f"{ratio:.2f}x ({target:g}{'' if ratio >= target else ', missed'})"


def table(results: Results, methods: list[str], targets: bool) -> str:
    """Markdown, padded so that it reads as well on a terminal."""
    rows = [["Work"] + [f"{name} (target)" if targets and any(w.target(name) for w in results)
                        else name for name in methods]]
    rows += [[result.title] + [cell(workload, result, name, targets) for name in methods]
             for workload, result in results.items()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def machine(bench: Bench) -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores,"
            f" {memory:.0f} GB; PostgreSQL {bench.session.query('SHOW server_version')},"
            f" `shared_buffers = {bench.session.query('SHOW shared_buffers')}`")


def write_csv(results: Results, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["workload", "title", "method", "unit", "median", "ratio", "target", "samples"])
        for workload, result in results.items():
            for method, values in result.samples.items():
                writer.writerow([
                    workload.name, result.title, method, result.unit,
                    f"{result.median(method):.6g}", f"{result.ratio(method):.3f}",
                    workload.target(method), " ".join(f"{value:.6g}" for value in values)])


def write(results: Results, methods: list[str], setting: str, directory: Path) -> None:
    write_csv(results, directory / "sql.csv")
    page = f"{setting}\n\n{table(results, methods, targets=True)}"
    for name, title in CHARTS.items():
        bars = [chart.Bar(result.title, method, result.ratio(method))
                for workload, result in results.items() if workload.chart == name
                for method in result.samples]
        if bars:
            (directory / f"sql-{name}.svg").write_text(
                chart.draw(bars, title, "times better than btree", reference=1))
            page += f"\n![{title}](charts/sql-{name}.svg)\n"
    (directory / "sql.md").write_text(page)
