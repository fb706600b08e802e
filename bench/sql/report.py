"""The results as a table, as CSV and as charts."""

import csv
import os
import platform
import re
from pathlib import Path

from .. import chart
from .harness import BTREE, Bench, Result
from .workloads import CHARTS, WORKLOADS, Workload

Results = dict[Workload, Result]


def cell(workload: Workload, result: Result, method: str, targets: bool) -> str:
    if method not in result.samples:
        return ""
    if method == BTREE.name:
        return f"{chart.label(result.median(method))} {result.unit}"
    if workload.at_most is not None:
        met = result.median(method) <= workload.at_most
        return (f"{chart.label(result.median(method))} {result.unit}"
                + (f" ({workload.at_most:,g}{'' if met else ', missed'})" if targets else ""))
    ratio = round(result.ratio(method), 2)
    target = workload.target(method)
    if not targets or target is None:
        return f"{ratio:.2f}x" if ratio >= 0.1 else f"{result.ratio(method):.2g}x"
    return f"{ratio:.2f}x ({target:g}{'' if ratio >= target else ', missed'})"


def section(results: Results, name: str) -> Results:
    return {workload: result for workload, result in results.items() if workload.section == name}


def table(results: Results, targets: bool) -> str:
    """Markdown, padded so that it reads as well on a terminal."""
    methods = list(dict.fromkeys(name for result in results.values() for name in result.samples))
    rows = [["Work"] + [f"{name} (target)" if targets and any(w.target(name) for w in results)
                        else name for name in methods]]
    rows += [[result.title] + [cell(workload, result, name, targets) for name in methods]
             for workload, result in results.items()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def machine(bench: Bench, settings: list[str]) -> str:
    notes = [f"huge pages for {'both btree and' if bench.server.huge_pages else 'neither btree nor'}"
             " the trees", *(f"`{text}`" for text in settings if "shared_buffers" not in text)]
    if bench.scale != 1:
        notes.append(f"scale {bench.scale:g}")
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores,"
            f" {memory:.0f} GB; PostgreSQL {bench.session.query('SHOW server_version')},"
            f" `shared_buffers = {bench.session.query('SHOW shared_buffers')}`, {', '.join(notes)}")


def write_csv(results: Results, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["workload", "title", "method", "unit", "median", "ratio", "samples", "setting"])
        for workload, result in results.items():
            for method, values in result.samples.items():
                writer.writerow([
                    workload.name, result.title, method, result.unit,
                    f"{result.median(method):.6g}", f"{result.ratio(method):.3f}",
                    " ".join(f"{value:.6g}" for value in values), result.setting])


def read_csv(path: Path) -> Results:
    workloads = {workload.name: workload for workload in WORKLOADS}
    results: Results = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        result = results.setdefault(workloads[row["workload"]],
                                    Result(row["title"], row["unit"], {}, row["setting"]))
        result.samples[row["method"]] = [float(value) for value in row["samples"].split()]
    return results


def write(results: Results, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    write_csv(results, directory / "sql.csv")
    for name, title in CHARTS.items():
        bars = [chart.Bar(result.title, method, result.ratio(method))
                for result in section(results, name).values() for method in result.samples]
        unit = f"times {'smaller' if name == 'size' else 'faster'} than btree; left of the line, btree wins"
        if bars:
            (directory / f"sql-{name}.svg").write_text(chart.draw(bars, title, unit, reference=1))
