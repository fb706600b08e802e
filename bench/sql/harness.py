"""What every workload uses: the methods, and measuring them in turn."""

import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from .server import Server, Session


def with_clause(options: Sequence[str]) -> str:
    return f"WITH ({', '.join(options)})" if options else ""


@dataclass(frozen=True)
class Method:
    name: str
    am: str
    options: tuple[str, ...] = ()

    @property
    def identifier(self) -> str:
        return self.name.replace("-", "_")

    @property
    def in_memory(self) -> bool:
        return self.am not in ("btree", "hash")

    @property
    def ordered(self) -> bool:
        return self.am != "hash"

    @property
    def in_place_of_btree(self) -> str:
        """The clause that gives this method to what would have been a btree."""
        return with_clause((f"method = {self.am}", *self.options) if self.in_memory else ())

    def index(self, table: str) -> str:
        return f"{table}_{self.identifier}_idx"

    def create_index(self, table: str, column: str = "k", unique: bool = False,
                     as_btree: bool = False) -> str:
        """A hash index cannot be unique, so it is let off."""
        definition = (f"({column}) {self.in_place_of_btree}" if as_btree and self.in_memory
                      else f"USING {self.am} ({column}) {with_clause(self.options)}")
        return (f"CREATE {'UNIQUE ' if unique and self.ordered else ''}INDEX {self.index(table)}"
                f" ON {table} {definition}")

    def add_primary_key(self, table: str, column: str = "k") -> str:
        """A hash index cannot be a key's, so it stands alone."""
        if not self.ordered:
            return self.create_index(table, column)
        return (f"ALTER TABLE {table} ADD CONSTRAINT {self.index(table)}"
                f" PRIMARY KEY ({column}) {self.in_place_of_btree}")


BTREE = Method("btree", "btree")
METHODS = [BTREE, Method("hash", "hash"), Method("art", "art"),
           Method("art-olc", "art", ("sync = olc",)), Method("olc_btree", "olc_btree")]

Samples = dict[str, list[float]]


@dataclass
class Result:
    """One row of the report.  Only a unit ending in "/s" is better when higher."""

    title: str
    unit: str
    samples: Samples
    setting: str = ""

    def median(self, method: str) -> float:
        return statistics.median(self.samples[method])

    def ratio(self, method: str) -> float:
        """How many times better than btree."""
        ratio = self.median(method) / self.median(BTREE.name)
        return ratio if self.unit.endswith("/s") else 1 / ratio


@dataclass(eq=False)
class Bench:
    server: Server
    session: Session
    methods: list[Method]
    scale: float
    rounds: int | None
    started: float = field(default_factory=time.monotonic)
    cleanup: ExitStack = field(default_factory=ExitStack)  # for what several workloads share

    def rows(self, at_full_scale: int) -> int:
        return max(1000, round(at_full_scale * self.scale))

    def ordered_methods(self) -> list[Method]:
        return [method for method in self.methods if method.ordered]

    def progress(self, message: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        print(f"{minutes:2}:{seconds:02} {message}", file=sys.stderr, flush=True)

    def in_turn(self, measure: Callable[[Method], float], rounds: int,
                methods: Sequence[Method] | None = None) -> Samples:
        """Each round starts with another method, so drift falls on all alike."""
        order = list(methods or self.methods)
        samples: Samples = {method.name: [] for method in order}
        for _ in range(self.rounds or rounds):
            for method in order:
                samples[method.name].append(measure(method))
            order = order[1:] + order[:1]
            if rounds <= 10:
                self.progress("    " + "  ".join(
                    f"{name} {values[-1]:.5g}" for name, values in samples.items()))
        return samples


def count(rows: int) -> str:
    """5M, 500k, 2,000."""
    if rows < 10_000:
        return f"{rows:,}"
    return f"{rows / 1e6:g}M" if rows >= 1_000_000 else f"{rows / 1e3:g}k"


def each(methods: Iterable[Method], measure: Callable[[Method], float]) -> Samples:
    """For what does not vary from run to run."""
    return {method.name: [measure(method)] for method in methods}
