"""The keys, and the tables that the workloads share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .harness import METHODS, Bench, Method, count
from .server import Session, expect


@dataclass(frozen=True)
class Keys:
    """A kind of key, as a function of the row number i, so every run has the same."""

    name: str
    title: str
    expression: str
    unique: bool = True
    collated: bool = False

    def create_index(self, method: Method, table: str, unique: bool = False) -> str:
        """Only an index in the place of a btree keeps the order of a collation."""
        return method.create_index(table, unique=unique, as_btree=self.collated)

    def select(self, first: int, last: int) -> str:
        return (f"SELECT {self.expression} AS k, i::int4 AS v"
                f" FROM (SELECT generate_series({first}::int8, {last}) AS i) AS numbers")


DENSE = Keys("dense", "dense int8", "i")
RANDOM = Keys("random", "random int8", "hashint8extended(i, 0)")
UUID = Keys("uuid", "random UUIDs", "md5(i::text)::uuid")
DUPLICATES = Keys("duplicates", "int8 with 1,000 distinct values",
                  "abs(hashint8extended(i, 0) % 1000)", unique=False)

# 2,000 sites with eight sections each, and a path that fills up the 85 bytes.
URL = Keys("url", "URLs of 85 bytes", """
    left('https://www.' || left(md5((i % 2000)::text), 6 + (i % 2000 % 7)::int) || '.example.com/'
         || (ARRAY['articles', 'blog/posts', 'catalog/items', 'docs/reference', 'forum/threads',
                   'images', 'news/world', 'users/profiles'])[1 + i / 2000 % 8]
         || '/' || md5(i::text) || '?ref=' || md5((-i)::text), 85)""")

# Like kovira.meltu83@mail.org: 25 bytes on average, and one in eight begins with a capital.
EMAIL = Keys("email", "e-mail addresses", """
    (SELECT CASE WHEN i % 8 = 0 THEN initcap(given) ELSE given END || '.' || family || i % 1000
            || '@' || (ARRAY['mail.com', 'post.org', 'web.net', 'example.com'])[1 + i / 8 % 4]
     FROM translate(md5(i::text), '0123456789abcdef', 'aeioulmnrstkvhjz') AS letters,
          left(letters, 4 + (i % 3)::int) AS given, right(letters, 5 + (i % 2)::int) AS family
    ) COLLATE american""", collated=True)

NESTED_LOOPS = ("enable_hashjoin = off", "enable_mergejoin = off", "enable_memoize = off",
                "enable_material = off", "art_index.enable_batch_join = off", "jit = off",
                "random_page_cost = 1", "max_parallel_workers_per_gather = 0")


def create_once(bench: Bench, table: str, select: str) -> str:
    if not bench.session.exists(table):
        bench.session.query(f"CREATE TABLE {table} AS {select}; VACUUM (FREEZE, ANALYZE) {table}")
    return table


def heap(bench: Bench, keys: Keys, rows: int) -> str:
    table = f"{keys.name}_{rows}"
    if not bench.session.exists(table):
        bench.progress(f"    loading {count(rows)} {keys.title}")
    return create_once(bench, table, keys.select(1, rows))


def indexed(bench: Bench, keys: Keys, rows: int) -> str:
    """One heap under an index of each method, so that only the index differs."""
    table = heap(bench, keys, rows)
    for method in bench.methods:
        if not bench.session.exists(method.index(table)):
            bench.progress(f"    indexing with {method.name}")
            bench.session.query(f"{keys.create_index(method, table, keys.unique)}; CHECKPOINT")
    return table


def probes(bench: Bench, keys: Keys, rows: int) -> str:
    """A tenth of a table's rows, in random order."""
    return create_once(
        bench, f"probes_{keys.name}_{rows}",
        f"SELECT * FROM {heap(bench, keys, rows)} WHERE hashint4extended(v, 1) % 10 = 0"
        " ORDER BY hashint4extended(v, 2)")


@contextmanager
def nested_loops(session: Session) -> Iterator[None]:
    """A transaction, rolled back, in which every method probes row by row, in one process."""
    with session.rolled_back():
        session.query("; ".join(f"SET LOCAL {setting}" for setting in NESTED_LOOPS))
        yield


@contextmanager
def only_index(session: Session, table: str, method: Method) -> Iterator[None]:
    """Hide a shared table's other indexes, by a DROP that is rolled back."""
    others = ", ".join(other.index(table) for other in METHODS if other != method)
    with nested_loops(session):
        session.query(f"DROP INDEX IF EXISTS {others}")
        yield


def create_empty(session: Session, table: str, keys: Keys, method: Method,
                 primary: bool = False) -> None:
    index = method.add_primary_key(table) if primary else keys.create_index(method, table)
    session.query(f"DROP TABLE IF EXISTS {table};"
                  f" CREATE TABLE {table} AS {keys.select(1, 0)}; {index}")


def check_index(session: Session, table: str, method: Method) -> None:
    """A sample of the rows that a sequential scan finds must be found through the index."""
    sample = f"(SELECT * FROM {table} TABLESAMPLE SYSTEM (2) REPEATABLE (1)) AS p"
    join = f"SELECT count(*), sum(t.v) FROM {sample} JOIN {table} t USING (k)"
    with nested_loops(session):
        session.expect_plan(join, f"Index Scan using {method.index(table)}")
        expect(method.index(table), session.query(join),
               session.query(f"SELECT count(*), sum(v) FROM {sample}"))
