"""What needs a session of its own for as long as the daemon runs: notifications, and the lead."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Mapping

from psycopg import sql

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.pool import Pool

_LEAD_CHECK_S = 0.5
_PING_S = 1
_TRY_TO_LEAD = "SELECT pg_try_advisory_lock(112010)"

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def _session(pool: Pool) -> AsyncIterator[Connection]:
    """The server ends it, with its locks, if we freeze or are cut off."""
    async with await pool.connect_apart() as connection:
        await connection.execute("SET idle_session_timeout = '8s'")
        yield connection


async def follow_notifications(pool: Pool, handlers: Mapping[str, Callable[[str | None], None]]) -> None:
    """Pass each NOTIFY's payload to its channel's handler, until the connection fails. None: some may be missed."""
    async with _session(pool) as connection:
        listen = sql.SQL("; ").join(sql.SQL("LISTEN {}").format(sql.Identifier(channel)) for channel in handlers)
        await connection.execute(listen, prepare=False)
        await pool.check()  # If the last such connection was lost, so were the pool's.
        for handler in handlers.values():
            handler(None)
        while True:
            async for notification in connection.notifies(timeout=_PING_S):
                handlers[notification.channel](notification.payload)
            await connection.execute(listen, prepare=False)  # Only an answer tells no news from a dead line.


async def lead(pool: Pool, leading: Callable[[], contextlib.AbstractAsyncContextManager[None]]) -> None:
    """Wait for the lock, and be `leading` until its connection fails. Of the daemons that share a database, one is.

    The old leader may take a moment to notice a lost connection, and its jobs must bear that overlap.
    """
    async with _session(pool) as connection:
        while not await fetch_value(connection, _TRY_TO_LEAD):  # noqa: ASYNC110
            await asyncio.sleep(_LEAD_CHECK_S)
        log.info("this daemon now runs the background jobs")
        async with leading():
            while True:
                await asyncio.sleep(_LEAD_CHECK_S)
                await connection.execute("SELECT")
