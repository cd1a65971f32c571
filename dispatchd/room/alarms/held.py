"""A daemon's alarms about itself. It holds them in memory, since the database may be what has failed."""

import logging
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any
from uuid import UUID, uuid4

from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.room.alarms.board import clear_alarm, log
from dispatchd.room.alarms.kinds import kind_of

_MOST_UNSTORED = 1000
_REASSERT_S = 1
_UPDATE = """
UPDATE alarms SET text = %(text)s, cleared_at = %(cleared_at)s, held_by = %(run)s,
    occurrence = greatest(occurrence, %(occurrence)s),
    acknowledged_at = CASE WHEN occurrence >= %(occurrence)s THEN acknowledged_at END,
    acknowledged_by = CASE WHEN occurrence >= %(occurrence)s THEN acknowledged_by END
WHERE uuid = %(uuid)s AND cleared_at IS NULL RETURNING uuid, occurrence, acknowledged_at IS NOT NULL
"""
# An earlier run may have left the same alarm, which then goes on.
_INSERT = """
INSERT INTO alarms AS old (uuid, held_by, kind, subject, text, raised_at, cleared_at, occurrence)
SELECT %(uuid)s, %(run)s, %(kind)s, %(subject)s, %(text)s, %(raised_at)s, %(cleared_at)s::timestamptz, %(occurrence)s
WHERE NOT EXISTS (SELECT FROM alarms WHERE uuid = %(uuid)s)
ON CONFLICT (kind, subject) WHERE cleared_at IS NULL DO UPDATE SET
    text = excluded.text, held_by = excluded.held_by, occurrence = old.occurrence + %(is_event)s::int,
    acknowledged_at = CASE WHEN NOT %(is_event)s THEN old.acknowledged_at END,
    acknowledged_by = CASE WHEN NOT %(is_event)s THEN old.acknowledged_by END
RETURNING uuid, occurrence, acknowledged_at IS NOT NULL
"""

Key = tuple[str, str]


@dataclass(eq=False)
class Held:
    kind: str
    subject: str
    text: str
    lasts: bool
    """Its cause is a state that we follow. If someone clears it while that lasts, it comes back."""
    stops_calls: bool = False
    caller: dict[str, Any] | None = None
    uuid: UUID = field(default_factory=uuid4)
    raised_at: datetime = field(default_factory=partial(datetime.now, UTC))
    cleared_at: datetime | None = None
    occurrence: int = 1
    is_acknowledged: bool = False
    is_stored: bool = False
    store_at: float = 0


class HeldAlarms:
    """For the event loop's thread. Texts are logged and pushed, so they must hold no caller's number or position."""

    def __init__(self) -> None:
        self.run = uuid4()
        self._active: dict[Key, Held] = {}
        self._cleared: deque[Held] = deque(maxlen=_MOST_UNSTORED)
        self._followed = set[Key]()
        self._left_over = set[Key]()
        self._inherited: dict[Key, Held] = {}

    def legacy(self) -> list[Held]:
        """What the next run needs, to go on where this one ends. It holds no caller."""
        unsettled = [held for held in self.all() if held.lasts or not held.is_stored]
        return [replace(held, caller=None, store_at=0) for held in (*unsettled, *self._inherited.values())]

    def inherit(self, legacy: Iterable[Held]) -> None:
        """One that follows a state waits until we know that state, and then goes on or clears under its old id."""
        for held in legacy:
            if held.cleared_at:
                self._cleared.append(held)
            else:
                (self._inherited if held.lasts else self._active)[held.kind, held.subject] = held

    def clear_unclaimed(self) -> None:
        """Nothing follows them any more: their tap or destination is gone from the settings."""
        for key in list(self._inherited):
            self.set(*key, None)

    def all(self) -> list[Held]:
        return [*self._cleared, *self._active.values()]

    def text_of(self, kind: str, subject: str) -> str | None:
        return held.text if (held := self._active.get((kind, subject))) else None

    def obstacles(self) -> list[Held]:
        return [held for held in self._active.values() if held.stops_calls]

    def set(
        self,
        kind: str,
        subject: str,
        text: str | None,
        *,
        stops_calls: bool = False,
        caller: dict[str, Any] | None = None,
        is_news: bool = True,
    ) -> None:
        """Follow a state; with no text, it has passed. Call it as often as you like: only a change counts.

        A new text for an event means that it has happened again, unless `is_news` says that it has not.
        """
        key = kind, subject
        if inherited := self._inherited.pop(key, None):
            self._active.setdefault(key, inherited)
            inherited.stops_calls, inherited.caller = stops_calls, caller
        if not text and (held := self._active.pop(key, None)):
            held.cleared_at, held.store_at = datetime.now(UTC), 0
            self._cleared.append(held)
            log.info("alarm %s, %s: cleared", kind, printable(subject))
        elif not text and key not in self._followed:
            self._left_over.add(key)  # An earlier run may have left it active.
        elif text and printable(text) != self.text_of(*key):
            self._raise(Held(kind, subject, printable(text), True, stops_calls, caller), is_news=is_news)
        self._followed.add(key)

    def report(self, kind: str, subject: str, text: str) -> None:
        """Tell of something that has happened. It stays until a person clears it."""
        self._raise(Held(kind, subject, printable(text), lasts=False))

    def _raise(self, new: Held, *, is_news: bool = True) -> None:
        key, kind = (new.kind, new.subject), kind_of(new.kind)
        level = logging.CRITICAL if kind.gravity == "critical" else logging.WARNING
        log.log(level, "alarm %s, %s: %s", new.kind, printable(new.subject), new.text)
        self._left_over.discard(key)
        if (held := self._active.setdefault(key, new)) is not new:
            held.text, held.caller, held.stops_calls, held.store_at = new.text, new.caller, new.stops_calls, 0
            if kind.is_event and is_news:
                held.occurrence, held.is_acknowledged = held.occurrence + 1, False

    def has_news(self) -> bool:
        now = time.monotonic()
        return bool(self._left_over or self._cleared or any(held.store_at <= now for held in self._active.values()))

    async def store(self, connection: Connection) -> None:
        """Bring the database up to date, and learn what people have acknowledged or cleared there."""
        while self._left_over:
            await clear_alarm(connection, *(key := next(iter(self._left_over))))
            self._left_over.discard(key)
        while self._cleared:
            await self._write(connection, held := self._cleared[0])
            if held in self._cleared:
                self._cleared.remove(held)
        for key, held in list(self._active.items()):
            if held.store_at > time.monotonic() or held.cleared_at:
                continue
            if not await self._write(connection, held) and self._active.get(key) is held:
                del self._active[key]  # Someone has cleared it.
                if held.lasts or not held.store_at:
                    self._raise(Held(held.kind, held.subject, held.text, held.lasts, held.stops_calls, held.caller))

    async def _write(self, connection: Connection, held: Held) -> bool:
        """Whether it is still there. It may change while we wait, and is then due again."""
        before = replace(held)
        values = vars(before) | {"run": self.run, "is_event": kind_of(held.kind).is_event}
        row = await (await connection.execute(_UPDATE, values)).fetchone()
        if not row and not held.is_stored:
            row = await (await connection.execute(_INSERT, values)).fetchone()
        if row:
            held.uuid, occurrence, is_acknowledged = row
            news = held.occurrence - before.occurrence
            held.occurrence, held.is_acknowledged, held.is_stored = (
                occurrence + news,
                is_acknowledged and not news,
                True,
            )
            if not news and (held.text, held.cleared_at) == (before.text, before.cleared_at):
                held.store_at = time.monotonic() + _REASSERT_S
        return row is not None
