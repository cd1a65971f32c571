"""One daemon's reading of the room, shared by all its streams of events.

It polls, and only while there is a stream: a change does nothing for it. An incident's events are its history, so an
event's id means the same on any daemon and after a restart. All the streams together use one database connection.
"""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from fastapi import HTTPException

from dispatchd.adapters import Survey
from dispatchd.base.background import Job, in_background
from dispatchd.room.accounts.sessions import roles_of
from dispatchd.room.accounts.users import User
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.incidents.queries import last_entry_id
from dispatchd.room.reports import live
from dispatchd.web.event_stream import event

MOST_BEHIND = 10_000
"""Entries of the history. Further back, the room as it stands is the shorter story."""
BLIND_S: float = 5

_LOOK_EVERY_S, _SURROUNDINGS_EVERY_S = 0.2, 1
_AT_ONCE = 200  # Lines that are read and written without giving way to a call.
_RETRY_AFTER = {"Retry-After": "5"}
_EVENT_ID = re.compile(r"([0-9]{1,15})-[0-9]{1,20}")


class Position(NamedTuple):
    entry_id: int
    event_id: str
    """It has the entry's time too, since a site that is restored from a backup gives the same numbers again."""


_BEGINNING = Position(0, "0-0")


def _position(entry: live.Entry | None) -> Position:
    return Position(entry.id, f"{entry.id}-{abs(entry.at.timestamp()) * 1000:.0f}") if entry else _BEGINNING


class Edition:
    """One list, such as the units, as it stood. A stream that has the edition before needs only the difference."""

    def __init__(self, name: str, lines: Sequence[Any], before: "Edition | None") -> None:
        self._name = name
        self._lines: dict[object, Any] = {line.id: line for line in lines}
        self.number: int = before.number if before else 0
        self._difference: bytes = before._difference if before else b""
        if before and self._lines != before._lines:
            self.number, self._difference = self.number + 1, b"".join(self._differences(before._lines))

    def since(self, number: int | None) -> bytes:
        return b"" if number == self.number else self._difference if number == self.number - 1 else self._whole

    @cached_property
    def _whole(self) -> bytes:
        return event(self._name, [line._asdict() for line in self._lines.values()])

    def _differences(self, old: dict[object, Any]) -> Iterator[bytes]:
        one = self._name.removesuffix("s")
        yield from (event(f"{one}_gone", {"id": key}) for key in old if key not in self._lines)
        yield from (event(one, line._asdict()) for key, line in self._lines.items() if old.get(key) != line)


@dataclass(eq=False)
class Subscriber:
    user: User
    token: str
    ending: asyncio.Future[str] = field(default_factory=asyncio.Future)
    looked: asyncio.Event = field(default_factory=asyncio.Event)
    """Set by each look that finds its session still good."""
    vouched_at: float = field(default_factory=time.monotonic)

    def end(self, reason: str) -> None:
        if not self.ending.done():
            self.ending.set_result(reason)


class Newsroom:
    def __init__(self, room: ControlRoom, survey: Callable[[View], Awaitable[Survey]]) -> None:
        self._room, self._survey = room, survey
        self._subscribers: set[Subscriber] = set()
        self._reading = asyncio.Lock()
        self._batches: dict[int, tuple[bytes, Position]] = {}
        self._surroundings_due = 0.0
        self._is_closed = False
        self.head = _BEGINNING
        self.looked_at: datetime | None = None
        self.editions: dict[str, Edition] = {}

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with in_background(Job("events", self._look, _LOOK_EVERY_S), Job("events_watch", self._end_blind, 0.5)):
            try:
                yield
            finally:
                self._is_closed = True
                for subscriber in self._subscribers:
                    subscriber.end("stopping")

    def subscribe(self, user: User, token: str) -> Subscriber:
        """Its seat is free again once it has ended."""
        settings = self._room.config.api
        if self._is_closed:
            raise HTTPException(503, "the daemon is stopping")
        if sum(each.user.id == user.id for each in self._subscribers) >= settings.max_streams_per_user:
            cause = f"you have {settings.max_streams_per_user} streams open, which is api.max_streams_per_user"
            raise HTTPException(429, cause, _RETRY_AFTER)
        if len(self._subscribers) >= settings.max_streams:
            raise HTTPException(429, f"{settings.max_streams} streams are open, which is api.max_streams", _RETRY_AFTER)
        self._subscribers.add(subscriber := Subscriber(user, token))
        subscriber.ending.add_done_callback(lambda _: self._subscribers.discard(subscriber))
        return subscriber

    async def resume(self, event_id: str) -> Position | None:
        """None if the events since then cannot be told."""
        if not (found := _EVENT_ID.fullmatch(event_id)) or self.head.entry_id - int(found[1]) > MOST_BEHIND:
            return None
        async with self._view() as view:
            position = _position(await live.find_entry(view.connection, int(found[1])))
        return position if position.event_id == event_id else None

    async def in_hand(self) -> AsyncIterator[bytes]:
        above = 0
        while True:
            async with self._view() as view:
                lines = await live.incidents_in_hand(view.connection, above, _AT_ONCE)
                self._batches.clear()  # They could take a stream back to before these lines.
            if not lines:
                return
            yield b"".join(event("incident", line._asdict() | {"change": None}) for line in lines)
            above = lines[-1].id

    async def changes_after(self, position: Position) -> tuple[bytes, Position]:
        """The next few. Streams that keep up ask for the same ones, which are read once."""
        async with self._reading:
            if position.entry_id not in self._batches:
                async with self._room.view() as view:
                    found = await live.changes_between(view.connection, position.entry_id, self.head.entry_id, _AT_ONCE)
                events = b"".join(_change(*each) for each in found)
                self._batches[position.entry_id] = events, _position(found[-1][0]) if found else self.head
            return self._batches[position.entry_id]

    @contextlib.asynccontextmanager
    async def _view(self) -> AsyncIterator[View]:
        async with self._reading, self._room.view() as view:
            yield view

    async def _look(self) -> None:
        if not (subscribers := list(self._subscribers)):
            self._batches.clear()
            return
        async with self._view() as view:
            head, editions = self.head, self.editions
            if (last := await last_entry_id(view.connection)) != head.entry_id:
                head = _position(await live.find_entry(view.connection, last))
            if (began := time.monotonic()) >= self._surroundings_due:
                found = await live.read_surroundings(view, (await self._survey(view)).consumers)
                editions = {name: Edition(name, lines, editions.get(name)) for name, lines in found._asdict().items()}
                self._surroundings_due = began + _SURROUNDINGS_EVERY_S
            # Last, so that no stream hears of what happened after its session ended.
            roles = await roles_of(view, {each.token for each in subscribers})
            self.head, self.editions, self.looked_at = head, editions, view.now
            self._batches.clear()
            for each in subscribers:
                if roles.get(each.token) != each.user.role:
                    each.end("role_changed" if each.token in roles else "session_ended")
                else:
                    each.vouched_at = time.monotonic()
                    each.looked.set()

    async def _end_blind(self) -> None:
        """A stream that stayed open with no news would pass for a quiet room."""
        for each in self._subscribers:
            if time.monotonic() - each.vouched_at > BLIND_S:
                each.end("database_away")


def _change(entry: live.Entry, line: live.IncidentLine) -> bytes:
    change = {"event": entry.event, "at": entry.at, "author": entry.author}
    return event("incident", line._asdict() | {"change": change}, _position(entry).event_id)
