"""SIGSTOP, with a SIGCONT that always follows."""

import contextlib
import os
import signal
from collections.abc import Iterator
from pathlib import Path

from benchmarks.fault_run.waiting import wait_for


@contextlib.contextmanager
def frozen(parent: int, *, then_kill: bool) -> Iterator[None]:
    """A process of ours and its children. PostgreSQL's each have a session, so no group holds them all."""
    family = [parent]
    try:
        os.kill(parent, signal.SIGSTOP)
        wait_for("a process to freeze", lambda: _state_and_parent(parent)[0] in "TZ")  # Now it can start no more.
        pids = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
        family += [pid for pid in pids if _state_and_parent(pid)[1] == parent]
        _signal_all(family, signal.SIGSTOP)
        yield
        if then_kill:
            _signal_all(family, signal.SIGKILL)
    finally:
        _signal_all(family, signal.SIGCONT)


def _signal_all(family: list[int], how: signal.Signals) -> None:
    """The parent last: until it runs it reaps no child, so their numbers cannot have gone to other processes."""
    for pid in reversed(family):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, how)


def _state_and_parent(pid: int) -> tuple[str, int]:
    try:
        state, parent, *_ = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return "X", 0
    return state.decode(), int(parent)
