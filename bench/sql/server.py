"""Private clusters and sessions, through PostgreSQL's own programs alone."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class BenchError(Exception):
    """A wrong answer, a wrong plan, or a program that failed."""


def run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise BenchError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def expect(what: str, answer: str, right: object) -> None:
    if answer != str(right):
        raise BenchError(f"wrong answer from {what}: {answer!r} instead of {str(right)!r}")


class Session:
    """One connection, kept open by a psql that reads from a pipe."""

    END = "-- end of output --"

    def __init__(self, conninfo: str) -> None:
        self.psql = subprocess.Popen(
            ["psql", "-XqAt", "-v", "ON_ERROR_STOP=1", conninfo],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.query("")

    def query(self, sql: str) -> str:
        assert self.psql.stdin and self.psql.stdout
        self.psql.stdin.write(f"{sql}{';' if sql else ''}\n\\echo {self.END}\n")
        self.psql.stdin.flush()
        lines: list[str] = []
        for line in self.psql.stdout:
            if line.rstrip() == self.END:
                return "".join(lines).strip()
            lines.append(line)
        raise BenchError(f"{''.join(lines)}while running: {sql}")

    def timed(self, sql: str, right: object = "") -> float:
        """Return the seconds that a statement takes to give the right answer."""
        start = time.perf_counter()
        answer = self.query(sql)
        seconds = time.perf_counter() - start
        expect(sql, answer, right)
        return seconds

    def expect_plan(self, sql: str, *steps: str) -> None:
        plan = self.query(f"EXPLAIN (COSTS OFF) {sql}")
        for step in steps:
            if step not in plan:
                raise BenchError(f'the plan lacks "{step}": {sql}\n{plan}')

    def exists(self, relation: str) -> bool:
        return self.query(f"SELECT to_regclass('{relation}') IS NOT NULL") == "t"

    def wait_until(self, condition: str) -> None:
        deadline = time.monotonic() + 600
        while self.query(f"SELECT {condition}") != "t":
            if time.monotonic() > deadline:
                raise BenchError(f"gave up waiting until {condition}")
            time.sleep(0.002)

    @contextmanager
    def rolled_back(self) -> Iterator[None]:
        self.query("BEGIN")
        yield
        self.query("ROLLBACK")

    def close(self) -> None:
        self.psql.communicate()


class Server:
    """A cluster that listens on a socket in the current directory, and nowhere else."""

    def __init__(self, directory: Path, port: int, settings: dict[str, str],
                 huge_pages: bool | None = None) -> None:
        """Huge pages go to both shared_buffers and the trees, or to neither.

        None leaves each as it comes.
        """
        self.directory = directory
        self.log = Path(f"{directory.name}.log")
        self.huge_pages = huge_pages
        if huge_pages is False:
            settings = settings | {"art_index.huge_pages": "off"}
        self.settings = settings | {
            "port": str(port), "listen_addresses": "", "unix_socket_directories": str(Path.cwd())}
        self.conninfo = f"host='{Path.cwd()}' port={port} user=postgres dbname=postgres"

    def start(self) -> Session:
        """Return as soon as it takes connections."""
        if not (self.directory / "PG_VERSION").exists():
            run("initdb", "--no-sync", "--auth=trust", "--username=postgres", "--no-locale",
                "--encoding=UTF8", self.directory)
        (self.directory / "postgresql.auto.conf").write_text(
            "".join(f"{name} = '{value}'\n" for name, value in self.settings.items()))
        preload = {"LD_PRELOAD": str(Path("huge_pages.so").resolve())} if self.huge_pages else {}
        with self.log.open("a") as output:
            self.postmaster = subprocess.Popen(
                ["postgres", "-D", self.directory], stdout=output, stderr=output,
                env=os.environ | preload)
        self.wait_until_open()
        if self.huge_pages and self.share_in_huge_pages() < 0.9:
            self.stop()
            raise BenchError("the kernel gave shared_buffers too few huge pages; use --no-huge-pages")
        return Session(self.conninfo)

    def crash(self, victim: Session) -> Session:
        """Kill a session's backend, and return a new session as soon as there can be one."""
        pid = int(victim.query("SELECT pg_backend_pid()"))
        witness = Session(self.conninfo)
        os.kill(pid, signal.SIGKILL)
        for session in (victim, witness):
            with suppress(BenchError):
                session.query("SELECT pg_sleep(600)")
        self.wait_until_open()
        return Session(self.conninfo)

    def wait_until_open(self) -> None:
        """pg_ctl only looks ten times a second."""
        while subprocess.run(["pg_isready", "-qd", self.conninfo], check=False).returncode != 0:
            if self.postmaster.poll() is not None:
                raise BenchError(f"the server did not start:\n{self.log.read_text()}")
            time.sleep(0.005)

    def share_in_huge_pages(self) -> float:
        """Of the server's main shared memory, which is its largest anonymous shared mapping."""
        maps = Path(f"/proc/{self.postmaster.pid}/smaps").read_text()
        sizes = re.findall(r"/dev/zero.*?^Size: +(\d+).*?^ShmemPmdMapped: +(\d+)", maps,
                           re.DOTALL | re.MULTILINE)
        size, huge = max(((int(size), int(huge)) for size, huge in sizes), default=(1, 0))
        return huge / size

    def stop(self, mode: str = "fast") -> None:
        if self.postmaster.poll() is None:
            run("pg_ctl", "stop", "--no-wait", "--mode", mode, "--pgdata", self.directory)
            self.postmaster.wait()

    @contextmanager
    def running(self, stop_mode: str = "immediate") -> Iterator[Session]:
        session = self.start()
        try:
            if session.query("SELECT pg_is_in_recovery()") == "f":
                session.query("CREATE EXTENSION IF NOT EXISTS art_index; CREATE COLLATION"
                              " IF NOT EXISTS american (locale = 'en_US.UTF-8')")
            yield session
        finally:
            self.stop(stop_mode)
