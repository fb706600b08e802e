"""Check that the dependencies within src/ run one way.

Usage: python3 scripts/layout.py OBJECT...

A folder may use only those before it in FOLDERS, and no files may depend on each other
in a circle.  A file depends on the headers that it includes, and on the files whose
symbols its object uses.
"""

import graphlib
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

FOLDERS = [
    "sync", "memory", "tree", "compat.h", "key", "store", "shmem", "lock", "registry", "load",
    "am", "rowcompare", "planner", "join", "distinct", "upsert", "ddl", "admin",
    "hooks.h", "hooks.c", "art_index.c",
]  # fmt: skip

# What a test build calls from anywhere, and the server or the test program defines.
HOOKS = {"stop_point"}

SOURCE = Path(__file__).resolve().parent.parent / "src"

Dependency = tuple[str, str]


def includes() -> Iterator[Dependency]:
    """Each file, with each header of ours that it includes."""
    for path in sorted(SOURCE.rglob("*.[ch]")):
        for name in re.findall(r'^#include "(.*)"', path.read_text(), re.MULTILINE):
            if (SOURCE / name).is_file():
                yield str(path.relative_to(SOURCE)), name


def references(objects: Iterable[str]) -> Iterator[Dependency]:
    """Each source file, with each other whose functions or variables it uses."""
    listing = subprocess.run(
        ["nm", "-A", "-P", "-g", *objects], check=True, capture_output=True, text=True
    ).stdout
    symbols = re.findall(r"^.*?/src/(.*)\.o: (\S+) (\w)", listing, re.MULTILINE)
    homes = {name: file for file, name, kind in symbols if kind not in "Uw"}
    for file, name, kind in symbols:
        if kind == "U" and name in homes and name not in HOOKS:
            yield f"{file}.c", f"{homes[name]}.c"


def rank(file: str) -> int:
    folder = file.split("/")[0]
    if folder not in FOLDERS:
        sys.exit(f"src/{folder} has no place in the order of scripts/layout.py")
    return FOLDERS.index(folder)


def faults(dependencies: list[Dependency]) -> Iterator[str]:
    order: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for user, used in dependencies:
        order.add(user, used)
        if rank(used) > rank(user):
            yield f"src/{user} uses src/{used}, whose folder comes later"
    try:
        order.prepare()
    except graphlib.CycleError as error:
        yield "a circle: " + " uses ".join(reversed(error.args[1]))


def main() -> None:
    found = list(faults(sorted({*includes(), *references(sys.argv[1:])})))
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
