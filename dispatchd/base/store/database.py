"""Connections, and the few ways in which the rest of the code reads rows."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import Any, TypeVar

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import class_row
from psycopg_pool import AsyncConnectionPool

from dispatchd.base.errors import DatabaseAway, Failure

T = TypeVar("T")
Connection = psycopg.AsyncConnection[Any]
Pool = AsyncConnectionPool[Connection]
Parameters = Sequence[Any] | Mapping[str, Any]

DATABASE_AWAY = (
    psycopg.OperationalError,
    psycopg.errors.IdleInTransactionSessionTimeout,
    psycopg.errors.ReadOnlySqlTransaction,  # A standby that is not yet promoted
)
"""What a later try may not meet."""

_MOST_CONNECTIONS = 12
_CONNECTION_WAIT_S = 5
_RECONNECT_PAUSE_S = 0.2
_PATIENCE: dict[str, Any] = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
    "target_session_attrs": "read-write",
}

log = logging.getLogger(__name__)


def external_server(url: str, source: str) -> str:
    """A connection string that unless the URL says otherwise finds the primary and gives up on a silent one."""
    try:
        return make_conninfo("", **_PATIENCE | conninfo_to_dict(url))
    except psycopg.ProgrammingError:
        # libpq's message may quote the password.
        raise Failure(f"{source}: not a PostgreSQL URL such as postgresql://user:password@host/database") from None


async def _configure(connection: Connection) -> None:
    # A process that freezes inside a transaction must not keep the others out.
    await connection.execute("SET TIME ZONE 'UTC'; SET idle_in_transaction_session_timeout = '30s'")


@contextlib.asynccontextmanager
async def open_pool(conninfo: str) -> AsyncIterator[Pool]:
    pool: Pool = AsyncConnectionPool(
        conninfo,
        min_size=1,
        max_size=_MOST_CONNECTIONS,
        kwargs={"autocommit": True, "client_encoding": "utf8"},
        configure=_configure,
        open=False,
        timeout=_CONNECTION_WAIT_S,
        # Left to itself the pool waits ever longer between tries. If it gives up soon, the next user tries afresh.
        reconnect_timeout=1,
    )
    async with pool:
        yield pool


async def fetch_all(connection: Connection, row: type[T], query: str, parameters: Parameters = ()) -> list[T]:
    """Each row as a `row`, built from the columns by name."""
    cursor = await connection.cursor(row_factory=class_row(row)).execute(query, parameters)
    return await cursor.fetchall()


async def fetch_one(connection: Connection, row: type[T], query: str, parameters: Parameters = ()) -> T | None:
    return next(iter(await fetch_all(connection, row, query, parameters)), None)


async def fetch_value(connection: Connection, query: str, parameters: Parameters = ()) -> Any:
    """The first column of the first row, or None."""
    row = await (await connection.execute(query, parameters)).fetchone()
    return row[0] if row else None


async def follow_notifications(pool: Pool, handlers: Mapping[str, Callable[[str | None], None]]) -> None:
    """Pass each NOTIFY's payload to its channel's handler, for ever. None means that some may have been missed."""
    while True:
        try:
            async with await psycopg.AsyncConnection.connect(str(pool.conninfo), autocommit=True) as connection:
                for channel in handlers:
                    await connection.execute(sql.SQL("LISTEN {}").format(sql.Identifier(channel)))
                await pool.check()  # If this connection was lost, so were the pool's.
                for handler in handlers.values():
                    handler(None)
                async for notification in connection.notifies():
                    handlers[notification.channel](notification.payload)
        except psycopg.OperationalError as error:
            log.warning("lost the database's notifications: %s", first_line(error))
            await asyncio.sleep(_RECONNECT_PAUSE_S)


def is_passing(error: Exception) -> bool:
    """Whether a later try may succeed. Psycopg calls an exceeded limit (class 54) operational, but it will not pass."""
    if isinstance(error, DatabaseAway):
        return True
    return isinstance(error, DATABASE_AWAY) and not (error.sqlstate or "").startswith("54")


def first_line(error: Exception) -> str:
    """What went wrong, without the detail lines, which may quote a caller's data."""
    return str(error).strip().partition("\n")[0]
