"""A real PostgreSQL server for tests and benchmarks.

It runs from the binaries on PATH or, failing those, Debian's.
Outside pytest: ``with PostgresServer() as server: url = server.new_database()``.
"""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

# PostgreSQL refuses to run as root.
_UNPRIVILEGED_USER = "nobody"
_START_ATTEMPTS = 3


def _binaries() -> Path:
    """CI must have a server; elsewhere the test skips."""
    on_path = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    for folder in (*on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)):
        if (folder / "initdb").exists() and (folder / "pg_ctl").exists():
            return folder
    reason = "no PostgreSQL server: install the system's package, or conda-forge's"
    raise (pytest.fail if os.environ.get("CI") else pytest.skip).Exception(reason)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class PostgresServer:
    """A throwaway server on loopback. `durable` keeps fsync on, as a benchmark needs."""

    def __init__(self, *, durable: bool = False) -> None:
        self._durable = durable
        self._user = _UNPRIVILEGED_USER if os.geteuid() == 0 else None
        self._numbers = itertools.count(1)

    def __enter__(self) -> "PostgresServer":
        self._folder = Path(tempfile.mkdtemp(prefix="tsplatform-postgres-"))
        try:
            self._initialise()
            self._start_on_free_port()
        except BaseException:
            shutil.rmtree(self._folder)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._run("pg_ctl", "stop", "--mode=immediate")
        finally:
            shutil.rmtree(self._folder)

    def url(self, database: str = "postgres", user: str = "postgres") -> str:
        return f"postgresql+psycopg://{user}@127.0.0.1:{self.port}/{database}"

    def new_database(self) -> str:
        """The URL of a new, empty database."""
        name = f"test_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def execute(self, statement: str) -> None:
        import psycopg

        with psycopg.connect(self.url().replace("+psycopg", ""), autocommit=True) as connection:
            connection.execute(statement)

    def client(self, program: str, url: str, *arguments: object, given: bytes = b"") -> bytes:
        """Run psql, pg_dump or pg_restore. Returns its output, and raises if it fails."""
        command = [self.binaries / program, "-d", url.replace("+psycopg", ""), *arguments]
        done = subprocess.run(command, input=given, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{program} failed:\n{done.stderr.decode()}")
        return done.stdout

    def restart(self) -> None:
        """Drop every connection and come back on the same port."""
        self._run("pg_ctl", "stop", "--mode=fast")
        self._start()

    def _initialise(self) -> None:
        self.binaries = _binaries()
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run(
            "initdb", "--username=postgres", "--auth=trust", "--no-sync", "-EUTF8", "--no-locale"
        )

    def _start_on_free_port(self) -> None:
        # Another process may take the port between the probe and the start.
        for attempts_left in reversed(range(_START_ATTEMPTS)):
            self.port = _free_port()
            try:
                return self._start()
            except RuntimeError:
                if not attempts_left:
                    raise

    def _start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        if not self._durable:
            options += " -c fsync=off -c synchronous_commit=off -c full_page_writes=off"
        self._run("pg_ctl", "start", "--timeout=180", "--log=server.log", "-o", options)

    def _run(self, program: str, *arguments: str) -> None:
        done = subprocess.run(
            [self.binaries / program, "-D", self._folder / "data", *arguments],
            user=self._user,
            cwd=self._folder,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            log = self._folder / "server.log"
            details = log.read_text() if log.exists() else ""
            raise RuntimeError(f"{program} failed:\n{done.stdout}{done.stderr}{details}")


@contextmanager
def pgbouncer(server: PostgresServer, pool_size: int) -> Iterator[int]:
    """A pooler in transaction mode in front of `server`. Gives its port."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        reason = "no PgBouncer: install the system's package"
        raise (pytest.fail if os.environ.get("CI") else pytest.skip).Exception(reason)
    port = _free_port()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        Path(folder, "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {pool_size}\n"
        )
        process = subprocess.Popen([program, "-q", "pgbouncer.ini"], cwd=folder, user=server._user)
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield port
        finally:
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def postgres_server():
    with PostgresServer() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    url = postgres_server.new_database()
    yield url
    # Files that have not reached the disk yet are far quicker to remove.
    postgres_server.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")
