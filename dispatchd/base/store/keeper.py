"""The process that keeps an embedded PostgreSQL running for as long as anyone uses it, and no longer.

Each user holds a shared lock on one file. The kernel drops it however the user ends, kill -9 included.
"""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import time
from typing import IO

_POLL_S = 0.1
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 5.0
_STEADY_S = 3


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
            self._process.wait()


def keep(users: IO[bytes], command: list[str]) -> None:
    dismissed = False

    def dismiss(*_: object) -> None:
        nonlocal dismissed
        dismissed = True

    signal.signal(signal.SIGUSR1, dismiss)
    # A service manager signals every process at once; the database must outlast the daemon's last commit.
    signal.signal(signal.SIGTERM, lambda *_: None)
    server = Server(command)
    # Once taken, the lock is kept until this process ends, so a newcomer waits for the shutdown.
    while not dismissed and not try_lock(users, fcntl.LOCK_EX):
        server.tend(time.monotonic())
        time.sleep(_POLL_S)
    server.stop()


if __name__ == "__main__":
    with os.fdopen(os.open(sys.argv[1], os.O_RDONLY), "rb") as users_file:
        keep(users_file, sys.argv[2:])
