"""Jobs that run for as long as the daemon does. Each knows for how long it has been failing."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass

import psycopg

from dispatchd.base.retrying import honour_cancellation
from dispatchd.base.store.database import error_summary, is_passing

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.2, 1
_CANCEL_AGAIN_S = 0.5
_STEADY_S = 3

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    name: str
    work: Callable[[], Awaitable[None]]
    every_s: float | None = None
    """The pause after each round. With none, `work` goes on for ever."""
    deadline_s: float = 10
    """For one round, which is then cancelled, and counts as failed."""
    is_vital: bool = False
    """Whether calls need it."""
    cause: str | None = None
    """Of the last failure, until it works again."""
    _failing_since: float = 0
    failed_at: float = 0

    @property
    def failing_for_s(self) -> float:
        return self.failed_at - self._failing_since if self.cause else 0

    async def run(self) -> None:
        self.cause = None
        while True:
            began = time.monotonic()
            try:
                await self._go_round()
            except Exception as error:  # noqa: BLE001 - No fault may end a job.
                honour_cancellation()
                self._note_failure(error, began)
            honour_cancellation()
            await asyncio.sleep(self._pause_s())

    def _pause_s(self) -> float:
        if self.every_s and not self.cause:
            return self.every_s
        return _LONGEST_PAUSE_S if self.failing_for_s > _LONGEST_PAUSE_S else _FIRST_PAUSE_S

    async def _go_round(self) -> None:
        if self.every_s is not None:
            async with asyncio.timeout(self.deadline_s):
                await self.work()
            return self._note_success()
        steady = asyncio.get_running_loop().call_later(_STEADY_S, self._note_success)
        try:
            return await self.work()
        finally:
            steady.cancel()

    def _note_success(self) -> None:
        self.cause = None

    def _note_failure(self, error: Exception, began: float) -> None:
        self.failed_at = time.monotonic()
        if not self.cause:
            self._failing_since = self.failed_at if self.every_s is None else began
        is_overdue = isinstance(error, TimeoutError) and self.failed_at - began >= self.deadline_s
        self.cause = f"it takes more than {self.deadline_s:g} s" if is_overdue else error_summary(error)
        if is_passing(error):
            log.debug("the job %s is waiting for the database: %s", self.name, self.cause)
        else:
            trace = None if is_overdue or isinstance(error, psycopg.Error) else error
            log.error("the job %s failed, and will be tried again: %s", self.name, self.cause, exc_info=trace)


@contextlib.asynccontextmanager
async def in_background(*jobs: Job) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(job.run(), name=job.name) for job in jobs]
    try:
        yield
    finally:
        while running := [task for task in tasks if task.cancel()]:  # See `honour_cancellation`.
            await asyncio.wait(running, timeout=_CANCEL_AGAIN_S)
        for job in jobs:
            job.cause = None
