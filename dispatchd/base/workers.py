"""Threads for slow work. A thread cannot be stopped, but nobody need wait for it without end."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from dispatchd.base.errors import Failure, Throttled

T = TypeVar("T")

_RETRY_AFTER_S = 2


class Busy(Throttled):
    def __init__(self, work: str) -> None:
        Failure.__init__(self, f"{work} is taking too long; try again in {_RETRY_AFTER_S} s")
        self.retry_after_s = _RETRY_AFTER_S


class Workers:
    def __init__(self, work: str, threads: int, *, start_within_s: float, end_within_s: float) -> None:
        self._work, self._threads = work, threads
        self._start_within_s, self._end_within_s = start_within_s, end_within_s
        self._executor = ThreadPoolExecutor(threads, work)
        self._began: dict[object, float] = {}

    async def run(self, task: Callable[[], T]) -> T:
        """Raises Busy, and at once if every thread is stuck: so the queue cannot grow behind them."""
        long_ago = time.monotonic() - self._start_within_s
        if sum(began < long_ago for began in self._began.copy().values()) >= self._threads:
            raise Busy(self._work)
        queued = self._executor.submit(self._timed, task)
        outcome = asyncio.wrap_future(queued)
        try:
            await asyncio.wait([outcome], timeout=self._start_within_s)
            if not outcome.done() and not queued.cancel():
                await asyncio.wait([outcome], timeout=self._end_within_s - self._start_within_s)
            if not outcome.done():
                raise Busy(self._work)
            return outcome.result()
        finally:
            outcome.cancel()

    def _timed(self, task: Callable[[], T]) -> T:
        self._began[token := object()] = time.monotonic()
        try:
            return task()
        finally:
            del self._began[token]
