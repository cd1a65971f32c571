"""Jobs that run for as long as the daemon does."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from typing import Any

import psycopg

from dispatchd.base.store.database import DATABASE_AWAY, Pool, fetch_value, first_line

Job = Callable[[], Coroutine[Any, Any, None]]

_RESTART_PAUSE_S = 1
_CANCEL_AGAIN_S = 2
_LEAD_CHECK_S = 0.5
_TRY_TO_LEAD = "SELECT pg_try_advisory_lock(112010)"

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
        while task.cancel():  # Until it has ended: see `retrying.honour_cancellation`.
            await asyncio.wait([task], timeout=_CANCEL_AGAIN_S)


def every(seconds: float, chore: Job) -> Job:
    """A job that does a chore over and over, and waits out the database's absences."""

    async def repeat() -> None:
        while True:
            try:
                await chore()
            except DATABASE_AWAY as error:
                log.debug("a background job is waiting for the database: %s", first_line(error))
            await asyncio.sleep(seconds)

    return repeat


def on_one_node(pool: Pool, jobs: Sequence[Job]) -> Job:
    """A job that runs `jobs` while this daemon leads. Of those that share a database, the one with the lock does.

    The lock goes with its connection, so another takes over at once from one that dies. The old leader may take a
    moment to notice a lost connection, and the jobs must bear that overlap.
    """

    async def lead_when_possible() -> None:
        async with await psycopg.AsyncConnection.connect(str(pool.conninfo), autocommit=True) as connection:
            # A leader that freezes, or is cut off, loses its connection and with it the lock.
            await connection.execute("SET idle_session_timeout = '15s'")
            while not await fetch_value(connection, _TRY_TO_LEAD):  # noqa: ASYNC110
                await asyncio.sleep(_LEAD_CHECK_S)
            log.info("this daemon now runs the background jobs")
            async with contextlib.AsyncExitStack() as stack:
                for job in jobs:
                    await stack.enter_async_context(in_background(job))
                while True:
                    await asyncio.sleep(_LEAD_CHECK_S)
                    await connection.execute("SELECT")

    return every(_LEAD_CHECK_S, lead_when_possible)
