"""Taking turns on an advisory lock, which nobody may keep: a command that is stopped with Ctrl-Z never lets go."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

import psycopg
from psycopg.errors import InFailedSqlTransaction, InsufficientPrivilege, LockNotAvailable
from psycopg.pq import TransactionStatus

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value

_WAITS_BEFORE_EVICTION = 3  # Each lasts the connection's lock_timeout.
_OUTER = "BEGIN", "COMMIT", "ROLLBACK"
_INNER = "SAVEPOINT turn", "RELEASE turn", "ROLLBACK TO turn; RELEASE turn"
# Each plan is made once and kept. One made while a table was small must not read all of it in a surge.
_BY_KEYS = "SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL enable_seqscan = off;"
_HERE = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
_HOLDER = f"""
SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND (classid, objid) = (0, %s) AND granted AND {_HERE}
"""
_EVICT = """
SELECT concat_ws(' at ', coalesce(nullif(application_name, ''), 'a session'), host(client_addr))
FROM pg_stat_activity WHERE CASE WHEN pid = %s THEN pg_terminate_backend(pid, 1000) END
"""
_STUCK = f"""
SELECT DISTINCT pid FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE granted AND {_HERE} AND wait_event_type = 'Client' AND xact_start < now() - interval '5 s'
"""


@contextlib.asynccontextmanager
async def turn(
    connection: Connection, lock: int, on_eviction: Callable[[str], Awaitable[None]], *, by_keys: bool = False
) -> AsyncIterator[None]:
    """A transaction that holds the lock. The caller bounds the whole wait.

    `by_keys` is for one that only looks rows up by their keys.
    """
    is_inner = connection.info.transaction_status != TransactionStatus.IDLE
    begin, commit, rollback = _INNER if is_inner else _OUTER
    taking = f"{begin}; {_BY_KEYS if by_keys else ''} SELECT pg_advisory_xact_lock({lock})"
    holder, waits = None, 0
    try:
        while not await _has_taken(connection, taking, rollback):
            last, holder = holder, await fetch_value(connection, _HOLDER, [lock])
            waits = waits + 1 if holder == last else 1
            if holder and waits >= _WAITS_BEFORE_EVICTION and (evicted := await _evict(connection, holder)):
                await on_eviction(evicted)
        yield
        if connection.info.transaction_status == TransactionStatus.INERROR:  # COMMIT would roll back, and say nothing.
            raise InFailedSqlTransaction("a statement of this change has failed")
        await connection.execute(commit, prepare=False)
    except BaseException:
        if connection.info.transaction_status != TransactionStatus.IDLE:
            with contextlib.suppress(psycopg.Error):  # The first fault says more.
                await connection.execute(rollback, prepare=False)
        raise


async def _has_taken(connection: Connection, taking: str, rollback: str) -> bool:
    try:
        await connection.execute(taking, prepare=False)
    except LockNotAvailable:
        await connection.execute(rollback, prepare=False)
        return False
    return True


@contextlib.asynccontextmanager
async def brief_transaction(connection: Connection) -> AsyncIterator[None]:
    """Out of turn, on rows that a change may need. Should we freeze in it, the server ends it soon."""
    async with connection.transaction():
        await connection.execute("SET LOCAL idle_in_transaction_session_timeout = '4s'")
        yield


async def evict_stuck(connection: Connection) -> list[str]:
    """End each session that holds any lock in an old transaction, while the server waits for its client."""
    stuck = await (await connection.execute(_STUCK)).fetchall()
    return [evicted for (pid,) in stuck if (evicted := await _evict(connection, pid))]


async def _evict(connection: Connection, pid: int) -> str | None:
    """Who it was. Its transaction is rolled back whole. Another role's session is beyond our rights."""
    with contextlib.suppress(InsufficientPrivilege):
        evicted: str | None = await fetch_value(connection, _EVICT, [pid])
        return evicted
    return None
