"""The process that keeps an embedded PostgreSQL running for as long as anyone uses it, and no longer.

Each user holds a shared lock on one file. The kernel drops it however the user ends, kill -9 included.
"""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO

_POLL_S = 0.1
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 5.0
_STEADY_S = 3
_MOMENT_S = 2
_SHUTDOWN_S = 60


def try_lock(file: IO[bytes], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class Server:
    """Starts again when it dies, and less eagerly if it keeps dying at once, as it does on a full disk."""

    def __init__(self, command: list[str]) -> None:
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None
        self._start_at, self._pause_s = 0.0, _FIRST_PAUSE_S

    def tend(self, now: float) -> None:
        if self._process and self._process.poll() is None:
            if now - self._start_at > _STEADY_S:
                self._pause_s = _FIRST_PAUSE_S
            return
        if not self._process:
            if now < self._start_at:
                return
            with contextlib.suppress(OSError):
                self._process, self._start_at = subprocess.Popen(self._command), now
                return
        self._process, self._start_at = None, now + self._pause_s
        self._pause_s = min(self._pause_s * 2, _LONGEST_PAUSE_S)

    def stop(self) -> None:
        if self._process:
            self._process.send_signal(signal.SIGINT)  # PostgreSQL's "fast" shutdown
            impatience = threading.Timer(_SHUTDOWN_S, self._process.kill)  # It recovers from its log at the next start.
            impatience.start()
            self._process.wait()  # With a timeout, this would look only every 50 ms.
            impatience.cancel()


def open_lock(path: Path) -> IO[bytes]:
    return os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o644), "rb")


def is_kept(folder: Path) -> bool:
    with open_lock(folder / "keeper.lock") as alive:
        return not try_lock(alive, fcntl.LOCK_SH)


def seize(path: Path, kind: int) -> IO[bytes]:
    """For a lock that others take only for a moment. One who has frozen with it is left with a file of no meaning."""
    deadline = time.monotonic() + _MOMENT_S
    while not try_lock(file := open_lock(path), kind):
        file.close()
        if time.monotonic() > deadline:
            path.unlink(missing_ok=True)
            deadline = time.monotonic() + _MOMENT_S
        time.sleep(0.01)
    return file


def _take_office(folder: Path) -> IO[bytes] | None:
    """None if there is a keeper already. Users hold this lock only shared, and only to see whether there is."""
    deadline = time.monotonic() + _MOMENT_S
    while not try_lock(alive := open_lock(folder / "keeper.lock"), fcntl.LOCK_EX):
        alive.close()
        if is_kept(folder):
            return None
        if time.monotonic() > deadline:
            (folder / "keeper.lock").unlink(missing_ok=True)
        time.sleep(0.01)
    with contextlib.suppress(OSError):  # A full disk must not keep the database from starting.
        (folder / "keeper.pid").unlink(missing_ok=True)
        (folder / "keeper.pid").write_text(str(os.getpid()))
    return alive


def keep(folder: Path, command: list[str]) -> None:
    # A service manager signals every process at once; the database must outlast the daemon's last commit.
    signal.signal(signal.SIGTERM, lambda *_: None)
    if not (alive := _take_office(folder)):
        return
    with alive, open_lock(folder / "users.lock") as users:
        last_left = threading.Thread(target=fcntl.flock, args=(users, fcntl.LOCK_EX), daemon=True)
        last_left.start()
        server = Server(command)
        while last_left.is_alive():
            server.tend(time.monotonic())
            last_left.join(_POLL_S)
        server.stop()


if __name__ == "__main__":
    keep(Path(sys.argv[1]), sys.argv[2:])
