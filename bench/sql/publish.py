"""Rewrite the tables and charts of docs/performance.md from saved results."""

import sys
from pathlib import Path

from .. import page
from . import report, savings
from .workloads import CHARTS, WORKLOADS

DOCS = Path("docs")


def main(paths: list[str]) -> None:
    """A workload in a later file replaces the same one in an earlier file."""
    if [Path(path).name for path in paths] == [savings.CSV]:
        savings.publish(Path(paths[0]), DOCS)
        return
    saved: report.Results = {}
    for path in paths:
        try:
            saved |= report.read_csv(Path(path))
        except (OSError, KeyError, ValueError) as error:
            sys.exit(f"bench: cannot read results from {path}: {error}")
    missing = [workload.name for workload in WORKLOADS if workload not in saved]
    if missing:
        sys.exit(f"bench: nothing is published, for want of --workloads {','.join(missing)}")

    results = {workload: saved[workload] for workload in WORKLOADS}
    report.write(results, DOCS / "charts")
    settings = dict.fromkeys(result.setting for result in results.values())
    sections = {"machine": "".join(f"Measured on {setting}.\n" for setting in settings)}
    for name in dict.fromkeys(workload.section for workload in WORKLOADS):
        sections[name] = report.table(report.section(results, name), targets=False)
        if name in CHARTS:
            sections[name] += f"\n![{CHARTS[name]}](charts/sql-{name}.svg)\n"
    page.fill(DOCS / "performance.md", sections)


if __name__ == "__main__":
    main(sys.argv[1:])
