"""The control room, and the one kind of transaction that changes it."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

from dispatchd.config import Config
from dispatchd.incidents.model import Author, HistoryEntry
from dispatchd.routing.router import Router
from dispatchd.store.database import Connection, Pool

_TAKE_TURN = "SELECT pg_advisory_xact_lock(112001)"


@dataclass
class View:
    """A connection, and what it takes to make sense of the rows."""

    connection: Connection
    config: Config
    router: Router
    now: datetime


@dataclass
class Change(View):
    """One transaction: what changed, its history entries and its outgoing packets."""

    author: Author | None
    entries: list[HistoryEntry] = field(default_factory=list)


Observer = Callable[[Change], Awaitable[None]]
"""Runs last in a change that touched an incident, and so commits or fails with it."""


@dataclass
class ControlRoom:
    config: Config
    pool: Pool
    router: Router
    observers: Sequence[Observer]
    clock: Callable[[], datetime] = field(default=partial(datetime.now, UTC))

    @contextlib.asynccontextmanager
    async def view(self) -> AsyncIterator[View]:
        async with self.pool.connection() as connection:
            yield View(connection, self.config, self.router, self.clock())

    @contextlib.asynccontextmanager
    async def change(self, author: Author | None = None) -> AsyncIterator[Change]:
        """Changes take turns, across processes too: what one reads stays true until it commits, and none deadlocks."""
        async with self.pool.connection() as connection, connection.transaction():
            await connection.execute(_TAKE_TURN)
            change = Change(connection, self.config, self.router, self.clock(), author)
            yield change
            if change.entries:
                for observer in self.observers:
                    await observer(change)
