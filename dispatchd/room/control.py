"""The control room, and the one kind of transaction that changes it."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

from dispatchd.base.errors import Refused
from dispatchd.base.store.database import Connection, Pool
from dispatchd.config import Config
from dispatchd.room.audit import append_entry
from dispatchd.room.model.incident import Absence, Author, HistoryEntry, Occurrence
from dispatchd.room.routing.router import Router

_TAKE_TURN = "SELECT pg_advisory_xact_lock(112001)"


@dataclass
class View:
    """A connection, and what it takes to make sense of the rows."""

    connection: Connection
    config: Config
    router: Router
    now: datetime
    author: Author | None

    async def audit(
        self, action: str, subject: str, before: object = None, after: object = None, refusal: str | None = None
    ) -> None:
        """`action` reads like `unit.delete`, and `subject` like `unit AMB-01`."""
        name = self.author.name if self.author else None
        await append_entry(self.connection, self.now, name, action, subject, before, after, refusal)


@dataclass
class Change(View):
    """One transaction: what changed, its history entries and its outgoing packets."""

    entries: list[HistoryEntry] = field(default_factory=list)
    announcements: list[Occurrence | Absence] = field(default_factory=list)
    """News that is about no single incident."""
    attempted: tuple[str, str] | None = None

    @property
    def operator(self) -> Author | None:
        """The author, if they can answer for an incident: someone at the terminal never logs out."""
        return self.author if self.author and self.author.user_id else None

    def attempt(self, action: str, subject: str) -> None:
        """Say what is being tried. If a rule refuses it, that is audited, though all else is rolled back."""
        self.attempted = action, subject


Observer = Callable[[Change], Awaitable[None]]
"""Runs last in a change that has news, and so commits or fails with it."""


@dataclass
class ControlRoom:
    config: Config
    pool: Pool
    router: Router
    observers: Sequence[Observer]
    clock: Callable[[], datetime] = field(default=partial(datetime.now, UTC))
    # Changes of this process queue here, so that they do not fill the pool with connections that only wait.
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    @contextlib.asynccontextmanager
    async def view(self, author: Author | None = None) -> AsyncIterator[View]:
        async with self.pool.connection() as connection:
            yield View(connection, self.config, self.router, self.clock(), author)

    @contextlib.asynccontextmanager
    async def change(self, author: Author | None = None) -> AsyncIterator[Change]:
        """Changes take turns, across processes too: what one reads stays true until it commits, and none deadlocks."""
        async with self._turn, self.pool.connection() as connection:
            change = Change(connection, self.config, self.router, self.clock(), author)
            try:
                async with connection.transaction():
                    await connection.execute(_TAKE_TURN)
                    change.now = self.clock()
                    yield change
                    for observer in self.observers if change.entries or change.announcements else ():
                        await observer(change)
            except Refused as refusal:
                if change.attempted:
                    await change.audit(*change.attempted, refusal=str(refusal))
                raise
