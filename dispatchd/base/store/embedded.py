"""A PostgreSQL server inside a folder, shared by every process that uses the folder."""

import contextlib
import fcntl
import logging
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dispatchd.base.errors import DatabaseAway, Failure
from dispatchd.base.files.text import printable
from dispatchd.base.store import keeper
from dispatchd.base.store.keeper import is_kept, open_lock, seize, try_lock
from dispatchd.base.store.programs import MAJOR_VERSION, launcher, program

_USER = "dispatchd"
_START_TIMEOUT_S = 120
_STOP_TIMEOUT_S = 20
_TEND_EVERY_S = 0.5
_RECOVERY_SILENCE_S = 10
_WAL_SEGMENT_BYTES = 16 << 20
_LONGEST_SOCKET_FOLDER = 107 - len("/.s.PGSQL.5432")
# fsync and synchronous_commit are on by default.
_SETTINGS = {
    "listen_addresses": "",
    # The data folder: only its owner can enter it, and a relative path is never too long for a socket.
    "unix_socket_directories": ".",
    "jit": "off",
    # The log must hold no caller's number.
    "log_error_verbosity": "terse",
    "log_min_error_statement": "panic",
    "log_checkpoints": "off",
}

log = logging.getLogger(__name__)


@contextlib.contextmanager
def embedded_server(folder: Path) -> Iterator[str]:
    """Yield a connection string. The first user makes and starts the server; it stops when the last one leaves."""
    from psycopg.conninfo import make_conninfo

    folder = folder.resolve()
    folder.mkdir(mode=0o700, exist_ok=True)
    if not (folder / "data").exists():
        _make_cluster_once(folder)
    check_version(folder)
    with _Use(folder), _socket_folder(folder / "data") as host:
        conninfo = make_conninfo(host=host, port=5432, user=_USER, dbname="postgres", connect_timeout=4)
        _wait_until_ready(folder, conninfo)
        yield conninfo


@contextlib.contextmanager
def head_start(folder: Path) -> Iterator[None]:
    """A server that has been made starts while the caller does other things, such as importing psycopg."""
    check_version(folder)
    with _Use(folder.resolve()) if (folder / "data").exists() else contextlib.nullcontext():
        yield


def check_version(folder: Path) -> None:
    path = folder / "data" / "PG_VERSION"
    if path.exists() and (found := path.read_text("latin-1").strip()[:10]) != str(MAJOR_VERSION):
        raise Failure(
            f"{path.parent}: this is the data of PostgreSQL {printable(found)}, which the bundled {MAJOR_VERSION} "
            "cannot read. Run `dispatchd backup` with the release that made it, and `dispatchd restore` with this "
            "one; or serve the folder with a PostgreSQL of that version, and set database.url"
        )


class _Use:
    """While it lasts there is a keeper: a thread starts another if that one is killed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._users_path = folder, folder / "users.lock"
        self._keeper: subprocess.Popen[bytes] | None = None
        self._leaving = threading.Event()
        self._tender = threading.Thread(target=self._keep_tending, name="keeper's tender", daemon=True)

    def __enter__(self) -> None:
        self._users = seize(self._users_path, fcntl.LOCK_SH)
        try:
            self._tend()
        except BaseException:
            self._users.close()
            raise
        self._tender.start()

    def __exit__(self, *_: object) -> None:
        """If we are the last user, return only once the server is gone."""
        self._leaving.set()
        self._tender.join(_STOP_TIMEOUT_S)
        self._users.close()
        deadline = time.monotonic() + _STOP_TIMEOUT_S
        while self._has_keeper() and not self._has_users() and time.monotonic() < deadline:
            time.sleep(0.005)
        if self._keeper:
            self._keeper.returncode = 0  # It may outlive us; Popen would warn of that.

    def _keep_tending(self) -> None:
        while not self._leaving.wait(_TEND_EVERY_S):
            try:
                if self._tend():
                    log.warning("the embedded database had no keeper, and one was started")
            except (OSError, Failure) as error:
                log.error("the embedded database's keeper cannot be started: %s", error)

    def _tend(self) -> bool:
        """Whether it had to start one."""
        if not os.fstat(self._users.fileno()).st_nlink:  # See `seize`.
            with self._users:
                self._users = seize(self._users_path, fcntl.LOCK_SH)
        if self._has_keeper():
            return False
        self._keeper = _start_keeper(self._folder)
        return True

    def _has_keeper(self) -> bool:
        return (self._keeper is not None and self._keeper.poll() is None) or is_kept(self._folder)

    def _has_users(self) -> bool:
        """A keeper that is stopping holds the lock alone; users share it."""
        with open_lock(self._users_path) as users:
            return not try_lock(users, fcntl.LOCK_EX) and try_lock(users, fcntl.LOCK_SH)


def _make_cluster_once(folder: Path) -> None:
    deadline = time.monotonic() + _START_TIMEOUT_S
    with open_lock(folder / "start.lock") as start:
        while not try_lock(start, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise Failure(f"{folder}: another command began to make the database, and has not finished")
            time.sleep(0.02)
        if not (folder / "data").exists():
            _make_cluster(folder)


def _environment() -> dict[str, str]:
    """Ours, without the PG* variables that are meant for some other server."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PG")}


def _make_cluster(folder: Path) -> None:
    draft = folder / "data.new"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    options = ["--auth=trust", f"--username={_USER}", "--encoding=UTF8", "--locale=C"]
    options += ["--locale-provider=builtin", "--builtin-locale=C.UTF-8"]
    command = [*launcher(draft), str(program("initdb")), *options, str(draft)]
    done = subprocess.run(command, capture_output=True, text=True, cwd="/", env=_environment(), check=False)
    if done.returncode:
        raise Failure(f"{folder}: cannot make the database: {_last_line(done.stderr)}")
    draft.rename(folder / "data")


def _start_keeper(folder: Path) -> subprocess.Popen[bytes]:
    """Of several that start at once, all but one leave."""
    data = folder / "data"
    server = [*launcher(data), str(program("postgres")), "-D", str(data)]
    server += [f"--{name}={value}" for name, value in _SETTINGS.items()]
    with _open_log(folder) as output:
        return subprocess.Popen(
            [sys.executable, "-I", "-S", keeper.__file__, str(folder), *server],
            start_new_session=True,
            cwd="/",
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )


def _open_log(folder: Path) -> IO[bytes]:
    """A database with no log is better than none."""
    try:
        return (folder / "postgres.log").open("ab")
    except OSError:
        return Path(os.devnull).open("ab")


@contextlib.contextmanager
def _socket_folder(data: Path) -> Iterator[str]:
    """A name for the folder that libpq takes: short, and with no comma, which would separate hosts."""
    if len(bytes(data)) <= _LONGEST_SOCKET_FOLDER and "," not in str(data):
        yield str(data)
        return
    descriptor = os.open(data, os.O_RDONLY)
    try:
        yield f"/proc/{os.getpid()}/fd/{descriptor}"
    finally:
        os.close(descriptor)


def _wait_until_ready(folder: Path, conninfo: str) -> None:
    from psycopg import pq

    started = time.monotonic()
    while (state := pq.PGconn.ping(conninfo.encode())) != pq.Ping.OK:
        # A server that answers "not yet" is replaying its log, and deserves more patience than a silent one.
        patience = _START_TIMEOUT_S if state == pq.Ping.REJECT else _RECOVERY_SILENCE_S
        if time.monotonic() - started > patience:
            raise _why_not_started(folder)
        time.sleep(0.01)


def _why_not_started(folder: Path) -> Failure:
    if shutil.disk_usage(folder).free < _WAL_SEGMENT_BYTES:
        return DatabaseAway(f"{folder}: the database did not start: its disk is full")
    path = folder / "postgres.log"
    text = path.read_text(errors="replace") if path.is_file() else ""
    return DatabaseAway(f"{path}: the database did not start: {_last_line(text)}")


def _last_line(text: str) -> str:
    lines = text.strip().splitlines() or ["no message"]
    return next((line for line in reversed(lines) if "FATAL" in line or "error" in line), lines[-1])
