"""A PostgreSQL primary and its synchronous standby. The daemons' role is no superuser."""

import contextlib
import os
import secrets
import signal
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Any

import psycopg
from psycopg import pq

from benchmarks.fault_run.freezing import frozen
from benchmarks.fault_run.network import Loopback
from benchmarks.fault_run.waiting import PATIENCE_S, Stuck, wait_for
from dispatchd.base.store.programs import launcher, program

_IS_SYNCHRONOUS = "SELECT FROM pg_stat_replication WHERE sync_state = 'sync'"
_BACKENDS = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' ORDER BY pid"
_WORKING_FOLDER = "/proc/self/cwd"  # A server's is its data folder, whose own path may be too long for a socket.
_SETTINGS = [f"unix_socket_directories={_WORKING_FOLDER}", "jit=off", "wal_keep_size=1GB"]
_SETTINGS += ["wal_retrieve_retry_interval=100ms"]
_CLIENTS = ("run", "one", "two")


class Server:
    def __init__(
        self, stack: contextlib.ExitStack, data: Path, network: Loopback, password: str, *settings: str
    ) -> None:
        # Bound but not listening: the port stays ours while the server is down.
        with network.at_database():
            reservation = stack.enter_context(socket.socket())
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind((host := network.database_address("run"), 0))
        data.mkdir(mode=0o700)
        self.data, self.port, self._network = data, int(reservation.getsockname()[1]), network
        self.url = f"postgresql://postgres:{password}@{host}:{self.port}/postgres?connect_timeout=5"
        addresses = ",".join({network.database_address(client) for client in _CLIENTS})
        listening = f"listen_addresses={addresses}", f"port={self.port}"
        self._settings = [f"--{setting}" for setting in (*listening, *_SETTINGS, *settings)]
        self._launcher = launcher(data)
        self._process: subprocess.Popen[bytes] | None = None
        stack.callback(self.stop, signal.SIGQUIT)

    def fill(self, name: str, *options: str) -> None:
        command = [*self._launcher, str(program(name)), "--no-sync", "-D", str(self.data), *options]
        done = subprocess.run(command, capture_output=True, text=True, cwd="/", timeout=PATIENCE_S, check=False)
        if done.returncode:
            raise Stuck(f"{name}: {done.stderr.strip()}")

    def start(self) -> None:
        wait_for(f"the {self.data.name} to start", self._is_up)

    def stop(self, how: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(how)
            self._process.wait(PATIENCE_S)

    @contextlib.contextmanager
    def frozen(self, *, then_kill: bool) -> Iterator[None]:
        assert self._process
        with frozen(self._process.pid, then_kill=then_kill):
            yield
        self.start()

    def _is_up(self) -> bool:
        # A new postmaster gives up for as long as a backend of the killed one lives.
        if self._process is None or self._process.poll() is not None:
            command = [*self._launcher, str(program("postgres")), "-D", str(self.data), *self._settings]
            with self.data.with_suffix(".log").open("ab") as log, self._network.at_database():
                self._process = subprocess.Popen(command, stdout=log, stderr=log, cwd="/", start_new_session=True)
        return pq.PGconn.ping(self.url.encode()) == pq.Ping.OK


class Cluster:
    def __init__(self, stack: contextlib.ExitStack, folder: Path, network: Loopback) -> None:
        password, password_file = secrets.token_hex(16), folder / "password"
        password_file.write_text(password)
        password_file.chmod(0o644)  # initdb may run as another user. The folder is closed.
        self.primary = primary = Server(stack, folder / "primary", network, password, "synchronous_standby_names=*")
        self._standby = standby = Server(stack, folder / "standby", network, password)
        self._network, self._login, self._ports = network, f"dispatchd:{password}", (primary.port, standby.port)
        self.socket_url = f"postgresql://{self._login}@/dispatchd?host={_WORKING_FOLDER}"
        """For a process that works in the primary's data folder, with its port in PGPORT."""
        options = ["--username=postgres", "--auth=scram-sha-256", f"--pwfile={password_file}", "--encoding=UTF8"]
        primary.fill("initdb", *options, "--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8")
        with (primary.data / "pg_hba.conf").open("a") as rules:
            rules.write("host all,replication all samenet scram-sha-256\n")
        primary.start()
        with psycopg.connect(primary.url, autocommit=True, options="-c synchronous_commit=local") as connection:
            connection.execute(f"CREATE ROLE dispatchd LOGIN PASSWORD '{password}'")
            connection.execute("CREATE DATABASE dispatchd OWNER dispatchd")
        standby.fill("pg_basebackup", "--dbname", primary.url, "--write-recovery-conf", "--checkpoint=fast")
        standby.start()
        self._await_standby()

    def url(self, client: str, *first_hosts: str) -> str:
        hosts = [*first_hosts, *(f"{self._network.database_address(client)}:{port}" for port in self._ports)]
        return f"postgresql://{self._login}@{','.join(hosts)}/dispatchd"

    def connect(self) -> psycopg.Connection[Any]:
        """As the superuser, past the relays and the partitions."""
        patience = f"-c statement_timeout={PATIENCE_S}s"
        return psycopg.connect(self.primary.url, dbname="dispatchd", autocommit=True, options=patience)

    def rows(self, query: str) -> list[Any]:
        with self.connect() as connection:
            return connection.execute(query).fetchall()

    def kill_postmaster(self) -> None:
        self.primary.stop(signal.SIGKILL)
        self.primary.start()

    def kill_backend(self, random: Random) -> None:
        """The postmaster then ends every other backend, and recovers as from a crash."""
        with self.connect() as connection:
            pids = [pid for (pid,) in connection.execute(_BACKENDS)]
            try:
                os.kill(random.choice(pids), signal.SIGKILL)
            except ProcessLookupError:  # It has just left.
                os.kill(connection.info.backend_pid, signal.SIGKILL)
            wait_for("the crash", lambda: not _answers(connection))
        self.primary.start()

    def promote_standby(self) -> None:
        """The old primary stays dead, and the new one has no standby."""
        self._await_standby()  # After a crash, the primary may show commits that it has yet to pass on.
        self.primary.stop(signal.SIGKILL)
        self.primary = self._standby
        if self.rows("SELECT pg_promote()") != [(True,)]:
            raise Stuck("the standby was not promoted")

    def without_table(self, table: str) -> contextlib.AbstractContextManager[None]:
        return self._altered(f"ALTER TABLE {table} RENAME TO swapped", f"ALTER TABLE swapped RENAME TO {table}")

    def without_grant(self, table: str) -> contextlib.AbstractContextManager[None]:
        return self._altered(f"REVOKE INSERT ON {table} FROM dispatchd", f"GRANT INSERT ON {table} TO dispatchd")

    @contextlib.contextmanager
    def _altered(self, doing: str, undoing: str) -> Iterator[None]:
        with self.connect() as connection:
            connection.execute(doing)
            yield
            connection.execute(undoing)

    def _await_standby(self) -> None:
        wait_for("the standby to be synchronous", lambda: self.rows(_IS_SYNCHRONOUS))


def _answers(connection: psycopg.Connection[Any]) -> bool:
    with contextlib.suppress(psycopg.OperationalError):
        connection.execute("SELECT")
    return not connection.closed
