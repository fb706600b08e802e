#!/usr/bin/env python3
"""Remove each guard listed in mutations.toml in turn, and expect a test to fail.

Run from the top of the repository.  The sources are left alone: the changed
file goes in a directory that the compiler searches first.  A failure counts
only if the same command passes without the change.  Prints TAP.
"""

import argparse
import functools
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

LIST = Path("test/unit/mutations.toml")

# What is compiled afresh for a tree, besides a changed .c file.
TREE_SOURCES = {
    "art-rowex": "src/tree/art/rowex.c",
    "art-olc": "src/tree/art/olc.c",
    "olc-btree": "src/tree/olc_btree/*.c",
}


@dataclass(frozen=True)
class Mutation:
    """One guard, and where its absence should show."""

    name: str
    file: str
    old: str
    new: str
    trees: tuple[str, ...] = ()
    run: str = "sched-schedules"
    only: str | None = None
    scale: int = 1
    also_compile: tuple[str, ...] = ()
    together_with: str | None = None


class MutationError(Exception):
    """The mutation was not caught, or could not be tried."""


def write_changed(mutation: Mutation, directory: Path) -> None:
    """Write the file with its one match of the old text replaced.  Spacing is ignored."""
    pattern = r"\s+".join(re.escape(word) for word in mutation.old.split())
    text, matches = re.subn(
        pattern, lambda _: mutation.new, Path(mutation.file).read_text(encoding="utf-8")
    )
    if matches != 1:
        raise MutationError(f"{mutation.file} has {matches} matches of: {mutation.old}")
    changed = directory / Path(mutation.file).relative_to("src")
    changed.parent.mkdir(parents=True, exist_ok=True)
    changed.write_text(text, encoding="utf-8")


@dataclass(frozen=True)
class Trial:
    """A test program and its options, which are the same with and without a mutation."""

    run: str
    tree: str | None
    only: str | None
    scale: int

    def execute(self, directory: Path, sources: set[str]) -> subprocess.CompletedProcess[str]:
        """Compile the sources afresh over the directory's files, link, and run."""
        flavour, name = self.run.split("-")
        program = str(directory / "mutant")
        make = [
            "make", "-s", "-f", "test/unit/unit.mk", program,
            f"MUTANT_DIR={directory}", f"MUTANT_BUILD={flavour}",
            f"MUTANT_PROGRAM={name}", f"MUTANT_SOURCES={' '.join(sorted(sources))}",
        ]  # fmt: skip
        made = subprocess.run(make, capture_output=True, text=True, check=False)
        if made.returncode != 0:
            raise MutationError(f"it does not compile:\n{made.stderr}")

        command = [program, "--bail", "--scale", str(self.scale)]
        command += ["--tree", self.tree] if self.tree else []
        command += ["--only", self.only] if self.only else []
        return subprocess.run(
            command,
            env={**os.environ, "TSAN_OPTIONS": "halt_on_error=1"},
            capture_output=True,
            text=True,
            check=False,
        )


def describe_failure(ran: subprocess.CompletedProcess[str]) -> str | None:
    """Say which test failed, at which seed, and how; or None if none did."""
    failure = re.search(r"--only (\S+) --seed (\d+)", ran.stdout)
    if failure is None:
        return None
    how = re.search(r"SUMMARY: (\w+: [a-z -]+[a-z])", ran.stderr) or re.search(
        r"^# (?:\S+:\d+: )?(.*)\nnot ok", ran.stdout, re.MULTILINE
    )
    return f"{failure[1]}, seed {failure[2]}: {how[1] if how else 'a crash'}"


@functools.cache
def control_fault(trial: Trial) -> str | None:
    """Run a trial on the unchanged sources.  Return what is wrong, or None if it passes."""
    with tempfile.TemporaryDirectory() as directory:
        ran = trial.execute(Path(directory), set())
    if ran.returncode != 0:
        return describe_failure(ran) or f"exit status {ran.returncode}"
    return None if re.search(r"^ok ", ran.stdout, re.MULTILINE) else "it runs no test"


def catch(mutation: Mutation, changes: list[Mutation], trial: Trial) -> str:
    """Make the changes, and return the failure that they alone cause."""
    if (fault := control_fault(trial)) is not None:
        raise MutationError(f"the unchanged code does not pass: {fault}")

    sources = set(mutation.also_compile)
    if mutation.file.endswith(".c"):
        sources.add(mutation.file)
    elif trial.tree is not None:
        sources.update(str(path) for path in Path().glob(TREE_SOURCES[trial.tree]))
    with tempfile.TemporaryDirectory() as directory:
        for change in changes:
            write_changed(change, Path(directory))
        failure = describe_failure(trial.execute(Path(directory), sources))
    if failure is None:
        raise MutationError("every test passed without it")
    return failure


def main() -> int:
    """Try the chosen mutations."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only names that hold one of these")
    parser.add_argument("--scale", type=int, default=1, help="multiply the seeds")
    options = parser.parse_args()

    listed = tomllib.loads(LIST.read_text(encoding="utf-8"))["mutation"]
    mutations = [Mutation(**fields) for fields in listed]
    count = failed = 0
    for mutation in mutations:
        partners = [other for other in mutations if other.name == mutation.together_with]
        for tree in mutation.trees or (None,):
            name = f"{tree or 'epochs'} without {mutation.name}"
            if options.words and not any(word in name for word in options.words):
                continue
            count += 1
            try:
                trial = Trial(mutation.run, tree, mutation.only, mutation.scale * options.scale)
                caught = catch(mutation, [mutation, *partners], trial)
                print(f"ok {count} - {name}\n# {caught}", flush=True)
            except MutationError as error:
                failed += 1
                print(f"not ok {count} - {name}\n# {error}", flush=True)
    print(f"1..{count}")
    return 1 if failed or count == 0 else 0


if __name__ == "__main__":
    sys.exit(main())
