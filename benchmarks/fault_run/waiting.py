"""Every wait of the run has an end."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from socketserver import BaseServer
from typing import TypeVar

PATIENCE_S = 60

Server = TypeVar("Server", bound=BaseServer)


class Stuck(Exception):
    """The run cannot go on."""


def wait_for(what: str, condition: Callable[[], object], patience_s: float = PATIENCE_S) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise Stuck(f"waited {patience_s:.0f} s for {what}")
        time.sleep(0.05)


@contextlib.contextmanager
def in_thread(work: Callable[[threading.Event], None]) -> Iterator[Future[None]]:
    """`work` must end soon after its event is set. What it raises is raised on leaving."""
    stopping = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        try:
            yield (outcome := executor.submit(work, stopping))
        finally:
            stopping.set()
            outcome.result()


@contextlib.contextmanager
def serving(server: Server) -> Iterator[Server]:
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()
