"""Taking turns on an advisory lock, which nobody may keep: a command that is stopped with Ctrl-Z never lets go."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence

import psycopg
from psycopg.errors import InFailedSqlTransaction, InsufficientPrivilege, LockNotAvailable
from psycopg.pq import TransactionStatus

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.facts import Wanted, learn_into
from dispatchd.base.store.pipeline import Statement
from dispatchd.base.store.working_set import WorkingSet

_WAITS_BEFORE_EVICTION = 3  # Each lasts the connection's lock_timeout.
_OUTER = Statement("BEGIN"), Statement("COMMIT"), "ROLLBACK"
_INNER = Statement("SAVEPOINT turn"), Statement("RELEASE turn"), "ROLLBACK TO turn; RELEASE turn"
# Each plan is made once and kept. One made while a table was small must not read all of it in a surge.
_BY_KEYS = ", set_config('plan_cache_mode', 'force_generic_plan', true), set_config('enable_seqscan', 'off', true)"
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
    connection: Connection, lock: int, on_eviction: Callable[[str], Awaitable[None]], reading: Sequence[Wanted] = ()
) -> AsyncIterator[WorkingSet]:
    """A transaction that holds the lock, with a working set. The caller bounds the whole wait.

    `reading` is learnt as it begins. It is for a transaction that only looks rows up by their keys.
    """
    libpq, work = connection.pgconn, WorkingSet(connection, connection.batches)
    begin, commit, rollback = _OUTER if libpq.transaction_status == TransactionStatus.IDLE else _INNER
    taking = begin, Statement(f"SELECT pg_advisory_xact_lock({lock}){_BY_KEYS if reading else ''}")
    holder, waits = None, 0
    try:
        while not await _has_taken(work, taking, reading):
            await connection.execute(rollback, prepare=False)
            last, holder = holder, await fetch_value(connection, _HOLDER, [lock])
            waits = waits + 1 if holder == last else 1
            if holder and waits >= _WAITS_BEFORE_EVICTION and (evicted := await _evict(connection, holder)):
                await on_eviction(evicted)
        connection.work = work
        yield work
        if libpq.transaction_status == TransactionStatus.INERROR:  # COMMIT would roll back, and say nothing.
            raise InFailedSqlTransaction("a statement of this change has failed")
        await work.flush(commit)
    except BaseException:
        connection.work = None
        if libpq.transaction_status != TransactionStatus.IDLE:
            with contextlib.suppress(psycopg.Error):  # The first fault says more.
                await connection.execute(rollback, prepare=False)
        raise
    connection.work = None


async def _has_taken(work: WorkingSet, taking: Sequence[Statement], reading: Sequence[Wanted]) -> bool:
    try:
        await learn_into(work, reading, *taking)
    except LockNotAvailable:
        if work.pipeline.done >= len(taking):  # It is a table that is locked.
            raise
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
