"""An application's statements, planned with the server's defaults, with new keys each round.

Each method has its own copy of a shop's tables, with primary and foreign keys.
"""

import random
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cache

from .harness import Bench, Method, Result
from .server import Session, expect


@dataclass(frozen=True)
class Sizes:
    users: int
    products: int

    @property
    def orders(self) -> int:
        return 3 * self.users

    @property
    def items(self) -> int:
        return 2 * self.orders


def sizes_of(bench: Bench) -> Sizes:
    return Sizes(bench.rows(400_000), bench.rows(200_000))


def pick(seed: int, among: int) -> str:
    return f"(1 + abs(hashint8extended(i, {seed}) % {among}))::int"


def tables(sizes: Sizes) -> dict[str, tuple[int, str]]:
    """The rows and columns of each.  A user's boss has a lower number."""
    return {
        "users": (sizes.users,
                  "i AS id, CASE WHEN i > 1 THEN (1 + abs(hashint8extended(i, 1) % (i / 2)))::int"
                  " END AS boss, md5(i::text) AS name"),
        "products": (sizes.products,
                     f"md5(i::text)::uuid AS id, md5((-i)::text) AS name, {pick(2, 500)} AS price"),
        "orders": (sizes.orders,
                   f"i AS id, {pick(3, sizes.users)} AS user_id, {pick(4, 300)} AS store,"
                   f" timestamptz '2025-01-01' + i * interval '20 s' AS at,"
                   f" {pick(5, 10_000)} AS total, 0 AS status, md5(i::text) AS note"),
        "items": (sizes.items,
                  f"i AS id, (i + 1) / 2 AS order_id, md5({pick(6, sizes.products)}::text)::uuid"
                  f" AS product_id, {pick(7, 9)} AS quantity"),
    }


REFERENCES = [("users", "boss", "users"), ("orders", "user_id", "users"),
              ("items", "order_id", "orders"), ("items", "product_id", "products")]
INDEXES = ["users (boss)", "orders (user_id, at)", "orders (store)", "items (order_id)",
           "items (product_id)"]


def warm(session: Session, schema: str, names: Iterable[str]) -> None:
    """Leave the server as one that has been in use: all is cached, and has been read by key."""
    with session.rolled_back():
        session.query("CREATE EXTENSION pg_prewarm; SET LOCAL enable_sort = off;"
                      " SELECT count(pg_prewarm(oid)) FROM pg_class"
                      f" WHERE relnamespace = '{schema}'::regnamespace")
        for table in names:
            session.query(f"SELECT count(t) FROM (SELECT * FROM {schema}.{table} ORDER BY id) t")


@cache
def schema_of(bench: Bench, method: Method) -> str:
    sizes = sizes_of(bench)
    schema = f"app_{sizes.users}_{method.identifier}"
    session = bench.session

    if not session.exists(f"{schema}.items"):
        bench.progress(f"    loading the application's tables for {method.name}")
        session.query(f"BEGIN; CREATE SCHEMA {schema}; SET LOCAL search_path = {schema}, public")
        for table, (rows, columns) in tables(sizes).items():
            session.query(f"CREATE TABLE {table} AS SELECT {columns} FROM generate_series(1, {rows}) i;"
                          f" {method.add_primary_key(table, 'id')}")
        for table, column, parent in REFERENCES:
            session.query(f"ALTER TABLE {table} ADD FOREIGN KEY ({column}) REFERENCES {parent}")
        for index in INDEXES:
            session.query(f"CREATE INDEX ON {index} {method.in_place_of_btree}")
        # VACUUM marks no page all-visible until the commit is on disk.
        session.query("COMMIT; CHECKPOINT")
        names = ", ".join(f"{schema}.{table}" for table in tables(sizes))
        session.query(f"VACUUM (FREEZE, ANALYZE) {names}; CHECKPOINT")
    warm(session, schema, tables(sizes))
    return schema


@dataclass(frozen=True)
class Keys:
    """One round's arguments."""

    sizes: Sizes
    source: random.Random

    def among(self, rows: int, wanted: int) -> str:
        numbers = self.source.sample(range(1, rows + 1), min(wanted, rows // 10))
        return f"'{{{','.join(map(str, numbers))}}}'::int[]"

    def users(self) -> str:
        return self.among(self.sizes.users, 1000)

    def user_range(self, length: int) -> str:
        first = self.source.randrange(1, max(self.sizes.users - length, 2))
        return f"BETWEEN {first} AND {first + length - 1}"

    def manager(self) -> int:
        """One who has a few thousand users below."""
        return self.source.randrange(self.sizes.users // 20_000 + 2, self.sizes.users // 10_000 + 4)


@dataclass(frozen=True)
class Statement:
    """A write takes its keys from the table "changes", which has 20,000 of those of "writes"."""

    title: str
    text: Callable[[Keys], str]
    target: float
    writes: str = ""


SUM = "SELECT count(*), sum(total) FROM"

STATEMENTS = {
    "ids": Statement(
        "Orders by id = ANY of 1,000",
        lambda keys: f"{SUM} orders WHERE id = ANY ({keys.among(keys.sizes.orders, 1000)})", 4.5),
    "users": Statement(
        "Orders by user_id = ANY of 1,000",
        lambda keys: f"{SUM} orders WHERE user_id = ANY ({keys.users()})", 4),
    "range": Statement(
        "The orders of a range of 1,500 users",
        lambda keys: f"{SUM} orders WHERE user_id {keys.user_range(1500)}", 3.5),
    "page": Statement(
        "ORDER BY user_id, at LIMIT 3000",
        lambda keys: f"{SUM} (SELECT * FROM orders WHERE user_id {keys.user_range(100_000)}"
                     " ORDER BY user_id, at LIMIT 3000) o", 3),
    "correlated": Statement(
        "A correlated sum for each of 1,000 users",
        lambda keys: "SELECT sum((SELECT sum(total) FROM orders WHERE user_id = u.id))"
                     f" FROM users u WHERE id = ANY ({keys.users()})", 2.5),
    "nested": Statement(
        "The same, nested three deep",
        lambda keys: "SELECT sum((SELECT sum((SELECT sum(quantity * (SELECT price FROM products"
                     " WHERE id = i.product_id)) FROM items i WHERE order_id = o.id)) FROM orders o"
                     f" WHERE user_id = u.id)) FROM users u WHERE id = ANY ({keys.users()})", 2.4),
    "lateral": Statement(
        "Each user's last two orders, by LATERAL",
        lambda keys: f"{SUM} users u, LATERAL (SELECT total FROM orders WHERE user_id = u.id"
                     f" ORDER BY at DESC LIMIT 2) o WHERE u.id = ANY ({keys.users()})", 1.9),
    "join": Statement(
        "A join of all four tables for 1,000 users",
        lambda keys: "SELECT count(u.name), sum(total), sum(quantity * price) FROM users u"
                     " JOIN orders o ON user_id = u.id JOIN items ON order_id = o.id"
                     f" JOIN products p ON p.id = product_id WHERE u.id = ANY ({keys.users()})", 4),
    "recursive": Statement(
        "A recursive walk down users.boss",
        lambda keys: f"WITH RECURSIVE staff AS (SELECT id, name FROM users WHERE id = {keys.manager()}"
                     " UNION ALL SELECT u.id, u.name FROM users u JOIN staff ON boss = staff.id)"
                     " SELECT count(name), sum(id) FROM staff", 3),
    "distinct": Statement(
        "DISTINCT of 300 values in all orders",
        lambda keys: "SELECT count(*), sum(store) FROM (SELECT DISTINCT store FROM orders) o", 20),
    "update": Statement(
        "UPDATE ... FROM, 20,000 rows",
        lambda keys: "UPDATE orders SET status = c.id % 7 FROM changes c WHERE orders.id = c.id",
        2.5, "orders"),
    "delete": Statement(
        "DELETE ... USING, 20,000 rows",
        lambda keys: "DELETE FROM items USING changes c WHERE items.id = c.id", 3.5, "items"),
    "merge": Statement(
        "MERGE, 20,000 rows",
        lambda keys: "MERGE INTO orders USING changes c ON orders.id = c.id"
                     " WHEN MATCHED THEN UPDATE SET status = c.id % 7"
                     " WHEN NOT MATCHED THEN INSERT (id) VALUES (c.id)", 3, "orders"),
}

WARMING_ROUNDS = 3


def time_read(session: Session, text: str, answers: dict[str, str]) -> float:
    """The first method to run a round's query gives the answer that the others must."""
    start = time.perf_counter()
    answer = session.query(text)
    seconds = time.perf_counter() - start
    expect(text[:80], answer, answers.setdefault(text, answer))
    return seconds


def time_write(session: Session, keys: Keys, statement: Statement) -> float:
    """It is rolled back, so that every round has the same rows."""
    table = statement.writes
    ids = keys.among(getattr(keys.sizes, table), 20_000)
    touched = (f"SELECT count(*) FROM changes LEFT JOIN {table} t USING (id)"
               " WHERE t.id IS NULL OR t.xmin = pg_current_xact_id()::xid")
    with session.rolled_back():
        session.query(f"CREATE TABLE changes AS SELECT unnest({ids}) AS id; ANALYZE changes")
        seconds = session.timed(statement.text(keys))
        expect(statement.title, session.query(touched), ids.count(",") + 1)
    return seconds


def measure(bench: Bench, statement: Statement) -> Result:
    methods = bench.ordered_methods()
    schemas = {method: schema_of(bench, method) for method in methods}
    rounds = dict.fromkeys(methods, 0)
    answers: dict[str, str] = {}

    with closing(Session(bench.server.conninfo)) as session:
        def run(method: Method) -> float:
            rounds[method] += 1
            keys = Keys(sizes_of(bench), random.Random(f"{statement.title} {rounds[method]}"))
            session.query(f"SET search_path = {schemas[method]}, public")
            if statement.writes:
                return time_write(session, keys, statement) * 1e3
            return time_read(session, statement.text(keys), answers) * 1e3

        for method in methods * WARMING_ROUNDS:
            run(method)
        samples = bench.in_turn(run, 7 if statement.writes else 31, methods)
    return Result(statement.title, "ms", samples)
