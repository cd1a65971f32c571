"""Runs a coroutine with Twisted's reactor on the same asyncio loop."""

import asyncio
import signal
import sys
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from twisted.internet import asyncioreactor

T = TypeVar("T")


def run(main: Callable[[Any], Coroutine[Any, Any, T]]) -> T | None:
    """Run `main(reactor)` to its end. SIGINT or SIGTERM cancels it, and the result is then None.

    It is an asyncio task, not a Deferred, because psycopg needs one. A reactor runs once in a process.
    """
    # The loop lets go of the interpreter at each query, and would then wait 5 ms for a busy thread to give it back.
    sys.setswitchinterval(0.0003)
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    asyncioreactor.install(loop)  # type: ignore[no-untyped-call]
    from twisted.internet import reactor as installed

    reactor: Any = installed
    reactor.seconds = time.monotonic  # Its timers would follow the wall clock, and with it they close connections.
    task = loop.create_task(main(reactor))
    task.add_done_callback(lambda _: reactor.stop())

    def interrupt() -> None:
        if not task.cancelling():  # A second signal must not cut the clean-up short.
            task.cancel()

    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, interrupt)
    reactor.run(installSignalHandlers=False)
    return None if task.cancelled() else task.result()
