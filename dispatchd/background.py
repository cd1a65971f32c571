"""Jobs that run for as long as the daemon does."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

import psycopg

from dispatchd.store.database import first_line

Job = Callable[[], Coroutine[Any, Any, None]]

_RESTART_PAUSE_S = 1

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def in_background(job: Job) -> AsyncIterator[None]:
    async def keep_running() -> None:
        while True:
            try:
                await job()
            except Exception:
                log.exception("a background job failed, and will start again")
            await asyncio.sleep(_RESTART_PAUSE_S)

    task = asyncio.create_task(keep_running())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


def every(seconds: float, chore: Job) -> Job:
    """A job that does a chore over and over, and waits out the database's absences."""

    async def repeat() -> None:
        while True:
            try:
                await chore()
            except psycopg.OperationalError as error:
                log.warning("a background job is waiting for the database: %s", first_line(error))
            await asyncio.sleep(seconds)

    return repeat
