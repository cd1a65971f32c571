"""Brings a database up to this code's schema. Migrations are numbered SQL files, and a released one never changes."""

import asyncio
import logging
import time
from importlib.resources import files

from psycopg.errors import LockNotAvailable

from dispatchd.base.errors import Failure
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.pool import Pool
from dispatchd.base.store.server_check import check_server
from dispatchd.base.store.turns import evict_stuck

_MIGRATION_LOCK = 112_000
_LONGEST_STEP_S = 3600
_GIVE_WAY_S = 0.5  # To the calls of other daemons, which queue behind a lock that we wait for.

log = logging.getLogger(__name__)


def migrations() -> dict[int, str]:
    found = (path for path in files(__package__).joinpath("migrations").iterdir() if path.name.endswith(".sql"))
    return dict(sorted((int(path.name.partition("_")[0]), path.read_text("utf-8")) for path in found))


async def migrate(pool: Pool) -> None:
    """Apply what is missing, all of it or none. With nothing missing it takes no lock, so nobody can hold it up."""
    async with await pool.connect_apart() as connection:
        await check_server(pool, connection)
        if not await _missing(connection):
            return
        await connection.execute("SET idle_in_transaction_session_timeout = '5s'")  # Should we freeze with its locks.
        await connection.limit(statement_s=_LONGEST_STEP_S)
        deadline = time.monotonic() + _LONGEST_STEP_S
        while True:
            try:
                await _apply(connection)
                return
            except LockNotAvailable:
                if time.monotonic() > deadline:
                    raise
            log.warning("the database's upgrade is waiting for a lock")
            for evicted in await evict_stuck(connection):
                log.warning("ended the session of %s, which stood in the way of the upgrade", evicted)
            await asyncio.sleep(_GIVE_WAY_S)


async def _missing(connection: Connection) -> dict[int, str]:
    known, applied = migrations(), set()
    if await fetch_value(connection, "SELECT to_regclass('migrations')"):
        applied = {number for (number,) in await (await connection.execute("SELECT number FROM migrations")).fetchall()}
    if unknown := applied - known.keys():
        raise Failure(
            f"the database has migration {max(unknown)}, and this dispatchd knows only up to {max(known)}: "
            "upgrade dispatchd"
        )
    return {number: statements for number, statements in known.items() if number not in applied}


async def _apply(connection: Connection) -> None:
    async with connection.transaction():
        await connection.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATION_LOCK])
        await connection.execute(
            "CREATE TABLE IF NOT EXISTS migrations"
            " (number integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        for number, statements in (await _missing(connection)).items():
            await connection.execute(statements.encode())
            await connection.execute("INSERT INTO migrations (number) VALUES (%s)", [number])
