"""The process that keeps an embedded PostgreSQL running for as long as anyone uses it, and no longer.

Each user holds a shared lock on one file. The kernel drops it however the user ends, kill -9 included.
"""

import fcntl
import os
import signal
import subprocess
import sys
import time
from typing import IO

_POLL_S = 0.1
_RESTART_PAUSE_S = 0.5


def try_lock(file: IO[bytes], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def keep(users: IO[bytes], command: list[str]) -> None:
    dismissed = False

    def dismiss(*_: object) -> None:
        nonlocal dismissed
        dismissed = True

    signal.signal(signal.SIGUSR1, dismiss)
    # A service manager signals every process at once; the database must outlast the daemon's last commit.
    signal.signal(signal.SIGTERM, lambda *_: None)
    server = subprocess.Popen(command)
    # Once taken, the lock is kept until this process ends, so a newcomer waits for the shutdown.
    while not dismissed and not try_lock(users, fcntl.LOCK_EX):
        time.sleep(_POLL_S)
        if server.poll() is not None:
            time.sleep(_RESTART_PAUSE_S)
            server = subprocess.Popen(command)
    server.send_signal(signal.SIGINT)  # PostgreSQL's "fast" shutdown
    server.wait()


if __name__ == "__main__":
    with os.fdopen(os.open(sys.argv[1], os.O_RDONLY), "rb") as users_file:
        keep(users_file, sys.argv[2:])
