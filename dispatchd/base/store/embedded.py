"""A PostgreSQL server inside a folder, shared by every process that uses the folder."""

import contextlib
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from psycopg import pq
from psycopg.conninfo import make_conninfo

from dispatchd.base.errors import DatabaseAway, Failure
from dispatchd.base.store import keeper
from dispatchd.base.store.keeper import try_lock
from dispatchd.base.store.programs import launcher, program

_USER = "dispatchd"
_START_TIMEOUT_S = 120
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


@contextlib.contextmanager
def embedded_server(folder: Path) -> Iterator[str]:
    """Yield a connection string. The first user makes and starts the server; it stops when the last one leaves."""
    folder = folder.resolve()
    folder.mkdir(mode=0o700, exist_ok=True)
    with contextlib.ExitStack() as stack:
        users = stack.enter_context(_lock_file(folder / "users.lock"))
        fcntl.flock(users, fcntl.LOCK_SH)
        stack.callback(_leave, folder, users)
        with _lock_file(folder / "start.lock") as start:
            fcntl.flock(start, fcntl.LOCK_EX)
            if not (folder / "data").exists():
                _make_cluster(folder)
            if not _is_kept(folder):
                _start_keeper(folder)
        host = stack.enter_context(_socket_folder(folder / "data"))
        conninfo = make_conninfo(host=host, port=5432, user=_USER, dbname="postgres")
        _wait_until_ready(folder, conninfo)
        yield conninfo


def _lock_file(path: Path) -> IO[bytes]:
    return os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o644), "rb")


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


def _is_kept(folder: Path) -> bool:
    with _lock_file(folder / "keeper.lock") as alive:
        return not try_lock(alive, fcntl.LOCK_SH)


def _start_keeper(folder: Path) -> None:
    data = folder / "data"
    server = [*launcher(data), str(program("postgres")), "-D", str(data)]
    server += [f"--{name}={value}" for name, value in _SETTINGS.items()]
    _write_pid(folder, "none")  # On a full disk this fails before there is a keeper that nobody could dismiss.
    # The keeper inherits this lock, which therefore lasts exactly as long as it does.
    with _lock_file(folder / "keeper.lock") as alive, _open_log(folder) as log:
        fcntl.flock(alive, fcntl.LOCK_EX)
        process = subprocess.Popen(
            [sys.executable, "-I", "-S", keeper.__file__, str(folder / "users.lock"), *server],
            pass_fds=[alive.fileno()],
            start_new_session=True,
            cwd="/",
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    process.returncode = 0  # It may outlive us; Popen would warn of that.
    _write_pid(folder, str(process.pid))


def _write_pid(folder: Path, pid: str) -> None:
    path = folder / "keeper.pid"
    path.unlink(missing_ok=True)
    try:
        path.write_text(pid)
    except OSError as error:
        raise DatabaseAway(f"{path}: {error.strerror}") from None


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
    log = folder / "postgres.log"
    text = log.read_text(errors="replace") if log.is_file() else ""
    return Failure(f"{log}: the database did not start: {_last_line(text)}")


def _leave(folder: Path, users: IO[bytes]) -> None:
    """If we are the last user, return only once the server is gone."""
    if not try_lock(users, fcntl.LOCK_EX) or not _is_kept(folder):
        return
    try:
        pid = int((folder / "keeper.pid").read_text())
        os.kill(pid, signal.SIGUSR1)
    except (OSError, ValueError):
        return  # Another user's keeper, or one with no pid on file; it sees for itself that we have left.
    with _lock_file(folder / "keeper.lock") as alive:
        fcntl.flock(alive, fcntl.LOCK_SH)
    with contextlib.suppress(ChildProcessError):
        os.waitpid(pid, 0)


def _last_line(text: str) -> str:
    lines = text.strip().splitlines() or ["no message"]
    return next((line for line in reversed(lines) if "FATAL" in line or "error" in line), lines[-1])
