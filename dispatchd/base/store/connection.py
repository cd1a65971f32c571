"""A connection that never waits without end. The deadline is ours, since a hung proxy keeps TCP alive."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Callable
from typing import Any, Self, cast

import psycopg
from psycopg.abc import PQGen

from dispatchd.base.store.pipeline import Pipeline
from dispatchd.base.store.working_set import WorkingSet

_LOCK_WAIT_S, _STATEMENT_S = 2, 6
_MARGIN_S = 1.5  # The server's own limits come first, so that passing ours means silence and not slowness.
_LONGEST_LOCK_WAIT_S = 600
_LAST_CHANCE_S = 0.5
_CANCELLING_S = 1
_LIMITS = "SELECT set_config('lock_timeout', %s, false), set_config('statement_timeout', %s, false)"


class DatabaseSilent(psycopg.OperationalError):
    pass


class _Cursor(psycopg.AsyncCursor[Any]):
    """Every statement passes here."""

    async def execute(self, query: Any, *arguments: Any, **options: Any) -> Self:
        await self._make_way_for(query)
        return await super().execute(query, *arguments, **options)

    async def executemany(self, query: Any, *arguments: Any, **options: Any) -> None:
        await self._make_way_for(query)
        await super().executemany(query, *arguments, **options)

    @contextlib.asynccontextmanager
    async def copy(self, statement: Any, *arguments: Any, **options: Any) -> AsyncIterator[psycopg.AsyncCopy]:
        await self._make_way_for(statement)
        async with super().copy(statement, *arguments, **options) as copy:
            yield copy

    async def _make_way_for(self, statement: object) -> None:
        if work := cast(Connection, self.connection).work:
            await work.make_way_for(statement)


class Connection(psycopg.AsyncConnection[Any]):
    work: WorkingSet | None = None
    on_silence: Callable[[], None] = staticmethod(lambda: None)
    _patience_s = _STATEMENT_S + _MARGIN_S
    _is_cut = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.cursor_factory = _Cursor
        self.batches = Pipeline(self)

    @contextlib.asynccontextmanager
    async def working_set(self) -> AsyncIterator[WorkingSet]:
        """Facts are remembered until it ends, and writes are made by then."""
        if self.work:
            yield self.work
            return
        self.work = WorkingSet(self, self.batches)
        try:
            yield self.work
            await self.work.flush()
        finally:
            self.work = None

    @contextlib.asynccontextmanager
    async def transaction(self, *arguments: Any, **options: Any) -> AsyncIterator[psycopg.AsyncTransaction]:
        """What may be rolled back is kept apart from the working set around it."""
        if outer := self.work:
            await outer.flush()
            outer.forget_all()
        self.work = None
        try:
            async with super().transaction(*arguments, **options) as transaction:
                yield transaction
        finally:
            self.work = outer

    def _deallocate(self, name: bytes | None) -> PQGen[None]:
        """After any rollback, DROP or ALTER, psycopg drops all prepared statements, ours too. It has no public hook."""
        if name is None:
            self.batches.forget()
        return super()._deallocate(name)

    async def limit(self, statement_s: float = _STATEMENT_S, lock_wait_s: float = _LOCK_WAIT_S) -> None:
        self._patience_s = _STATEMENT_S + _MARGIN_S
        await self.execute(_LIMITS, [f"{lock_wait_s}s", f"{statement_s}s"], prepare=False)
        self._patience_s = statement_s + _MARGIN_S

    @contextlib.asynccontextmanager
    async def unhurried(self, statement_s: float, lock_wait_s: float | None = None) -> AsyncIterator[None]:
        """For work that is long by nature, and that no call waits for. Enter it outside a transaction."""
        await self.limit(statement_s, lock_wait_s or min(statement_s, _LONGEST_LOCK_WAIT_S))
        try:
            yield
        finally:
            try:
                await self.limit()
            except psycopg.Error:
                await self.close()  # It must not go back to the pool as it is.

    async def wait(self, *arguments: Any, **options: Any) -> Any:
        """psycopg waits here for every answer."""
        loop = asyncio.get_running_loop()
        timer: asyncio.TimerHandle

        def last_chance() -> None:  # If it was we who were frozen, the answer is there to be read.
            nonlocal timer
            timer = loop.call_later(_LAST_CHANCE_S, self._give_up)

        timer = loop.call_later(self._patience_s, last_chance)
        try:
            return await super().wait(*arguments, **options)
        except psycopg.OperationalError:
            if self._is_cut:
                raise DatabaseSilent("the database has stopped answering") from None
            raise
        finally:
            timer.cancel()

    async def cancel_safe(self, *, timeout: float = _CANCELLING_S) -> None:  # noqa: ASYNC109
        """A task that is cancelled comes here, and must end soon even if the server is silent."""
        with contextlib.suppress(psycopg.Error):
            return await super().cancel_safe(timeout=min(timeout, _CANCELLING_S))
        return self.cut()

    def cut(self) -> None:
        """Whoever waits on the connection, or next uses it, fails at once."""
        self._is_cut = True
        with contextlib.suppress(psycopg.Error, OSError):
            line = socket.socket(fileno=self.fileno())
            try:
                line.shutdown(socket.SHUT_RDWR)
            finally:
                line.detach()  # The descriptor is libpq's to close.

    def _give_up(self) -> None:
        self.cut()
        self.on_silence()
