"""A PostgreSQL primary and its synchronous standby, on loopback."""

import contextlib
import os
import secrets
import signal
import socket
import subprocess
from pathlib import Path
from random import Random
from typing import Any

import psycopg
from psycopg import pq

from benchmarks.fault_run.waiting import PATIENCE_S, Stuck, wait_for
from dispatchd.base.store.programs import launcher, program

_IS_SYNCHRONOUS = "SELECT FROM pg_stat_replication WHERE sync_state = 'sync'"
_BACKENDS = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' ORDER BY pid"
_SETTINGS = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "jit=off", "wal_keep_size=1GB"]
_SETTINGS += ["wal_retrieve_retry_interval=100ms"]


class Server:
    def __init__(self, stack: contextlib.ExitStack, data: Path, login: str, *settings: str) -> None:
        # Bound but not listening: the port stays ours while the server is down.
        reservation = stack.enter_context(socket.socket())
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        port = reservation.getsockname()[1]
        data.mkdir(mode=0o700)
        self.data, self.address = data, f"127.0.0.1:{port}"
        self.url = f"postgresql://{login}@{self.address}/postgres"
        self._settings = [f"--{setting}" for setting in (f"port={port}", *_SETTINGS, *settings)]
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

    def _is_up(self) -> bool:
        # A new postmaster gives up for as long as a backend of the killed one lives.
        if self._process is None or self._process.poll() is not None:
            command = [*self._launcher, str(program("postgres")), "-D", str(self.data), *self._settings]
            with self.data.with_suffix(".log").open("ab") as log:
                self._process = subprocess.Popen(command, stdout=log, stderr=log, cwd="/", start_new_session=True)
        return pq.PGconn.ping(self.url.encode()) == pq.Ping.OK


class Cluster:
    def __init__(self, stack: contextlib.ExitStack, folder: Path) -> None:
        password, password_file = secrets.token_hex(16), folder / "password"
        password_file.write_text(password)
        password_file.chmod(0o644)  # initdb may run as another user. The folder is closed.
        login = f"dispatchd:{password}"
        self._primary = primary = Server(stack, folder / "primary", login, "synchronous_standby_names=*")
        self._standby = standby = Server(stack, folder / "standby", login)
        self.url = f"postgresql://{login}@{primary.address},{standby.address}/postgres"
        options = ["--username=dispatchd", "--auth=scram-sha-256", f"--pwfile={password_file}", "--encoding=UTF8"]
        primary.fill("initdb", *options, "--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8")
        primary.start()
        standby.fill("pg_basebackup", "--dbname", primary.url, "--write-recovery-conf", "--checkpoint=fast")
        standby.start()
        wait_for("the standby to be synchronous", lambda: self.rows(_IS_SYNCHRONOUS))

    def connect(self) -> psycopg.Connection[Any]:
        return psycopg.connect(self._primary.url, autocommit=True, connect_timeout=5)

    def rows(self, query: str) -> list[Any]:
        with self.connect() as connection:
            return connection.execute(query).fetchall()

    def kill_postmaster(self) -> None:
        self._primary.stop(signal.SIGKILL)
        self._primary.start()

    def kill_backend(self, random: Random) -> None:
        """The postmaster then ends every other backend, and recovers as from a crash."""
        with self.connect() as connection:
            pids = [pid for (pid,) in connection.execute(_BACKENDS)]
            try:
                os.kill(random.choice(pids), signal.SIGKILL)
            except ProcessLookupError:  # It has just left.
                os.kill(connection.info.backend_pid, signal.SIGKILL)
            wait_for("the crash", lambda: not _answers(connection))
        self._primary.start()

    def promote_standby(self) -> None:
        """The old primary stays dead, and the new one has no standby."""
        self._primary.stop(signal.SIGKILL)
        self._primary = self._standby
        if self.rows("SELECT pg_promote()") != [(True,)]:
            raise Stuck("the standby was not promoted")


def _answers(connection: psycopg.Connection[Any]) -> bool:
    with contextlib.suppress(psycopg.OperationalError):
        connection.execute("SELECT")
    return not connection.closed
