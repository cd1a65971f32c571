"""The control room, and the one kind of transaction that changes it."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any

import psycopg

from dispatchd.base.errors import Refused
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.facts import Wanted
from dispatchd.base.store.pool import Pool
from dispatchd.base.store.turns import turn
from dispatchd.base.store.working_set import Fact, Receipt, WorkingSet
from dispatchd.config import Config
from dispatchd.room.alarms.board import log_raised, raise_alarm
from dispatchd.room.audit import append_entry
from dispatchd.room.model.incident import Absence, Author, HistoryEntry, Occurrence
from dispatchd.room.pace import Pace
from dispatchd.room.routing.router import Router

_TURN_LOCK = 112_001
_LONGEST_CHANGE_S = 30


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
    observers_facts: Sequence[Fact[Any]] = ()
    """What they will ask, so that it can be read with the rest. Those with keys are by incident."""
    on_commit: list[Callable[[Sequence[Receipt]], None]] = field(default_factory=lambda: [log_raised])
    pace: Pace = field(default_factory=Pace)
    # Changes of this process queue here, so that they do not fill the pool with connections that only wait.
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    @contextlib.asynccontextmanager
    async def view(self, author: Author | None = None) -> AsyncIterator[View]:
        async with self.pool.connection() as connection:
            yield View(connection, self.config, self.router, self.clock(), author)

    @contextlib.asynccontextmanager
    async def change(self, author: Author | None = None, *, reading: Sequence[Wanted] = ()) -> AsyncIterator[Change]:
        """Changes take turns, across processes too: what one reads stays true until it commits, and none deadlocks."""
        async with _deadline(), self._turn, self.pool.connection() as connection:
            change = Change(connection, self.config, self.router, self.clock(), author)
            try:
                async with _turn(connection, reading) as work:
                    change.now = self.clock()
                    yield change
                    await self.tell_observers(change)
            except Refused as refusal:
                if change.attempted:
                    await change.audit(*change.attempted, refusal=str(refusal))
                raise
            for listener in self.on_commit:
                listener(work.receipts)

    def observed(self, *, by_incident: bool) -> list[Fact[Any]]:
        return [fact for fact in self.observers_facts if bool(fact.key_type) == by_incident]

    async def tell_observers(self, change: Change) -> None:
        for observer in self.observers if change.entries or change.announcements else ():
            await observer(change)


@contextlib.asynccontextmanager
async def last_turn(connection: Connection) -> AsyncIterator[None]:
    """For a long transaction, which does what it can out of turn. The turn is kept until that transaction ends."""
    async with _deadline(), _turn(connection) as work:
        yield
    log_raised(work.receipts)


def _turn(connection: Connection, reading: Sequence[Wanted] = ()) -> contextlib.AbstractAsyncContextManager[WorkingSet]:
    return turn(connection, _TURN_LOCK, partial(_alarm_on_eviction, connection), reading)


@contextlib.asynccontextmanager
async def _deadline() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_LONGEST_CHANGE_S) as deadline:
            yield
    except TimeoutError:
        if not deadline.expired():
            raise
        raise psycopg.errors.QueryCanceled(f"a change was given up after {_LONGEST_CHANGE_S} s") from None


async def _alarm_on_eviction(connection: Connection, holder: str) -> None:
    text = f"{holder} kept the lock that all changes need; its session was ended, and its change undone"
    with contextlib.suppress(psycopg.Error):  # The change that waits matters more.
        await raise_alarm(connection, "lock_broken", "changes", text)
