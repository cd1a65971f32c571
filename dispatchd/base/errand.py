"""Blocking work that may never return, such as reading from a mount that has hung."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

T = TypeVar("T")


class Errand(Generic[T]):
    """It takes one thread at most, however often it is given up, and that thread does not hold up the exit."""

    def __init__(self, work: Callable[[], T], patience_s: float) -> None:
        self._work = work
        self._patience_s = patience_s
        self._outcome: asyncio.Future[T] | None = None

    async def run(self) -> T:
        """Raises TimeoutError. The next call then waits for the same try."""
        if not self._outcome:
            outcome: Future[T] = Future()
            self._outcome = asyncio.wrap_future(outcome)
            threading.Thread(target=self._try, args=[outcome], name="errand", daemon=True).start()
        if not (await asyncio.wait([self._outcome], timeout=self._patience_s))[0]:
            raise TimeoutError(None, f"no answer in {self._patience_s:g} s")
        finished, self._outcome = self._outcome, None
        return finished.result()

    def _try(self, outcome: Future[T]) -> None:
        try:
            outcome.set_result(self._work())
        except Exception as error:  # noqa: BLE001 - `run` raises it.
            outcome.set_exception(error)
