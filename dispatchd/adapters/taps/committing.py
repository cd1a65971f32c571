"""The one place where what the taps have read enters the database."""

import contextlib
import itertools
import logging
from collections import OrderedDict, defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

import psycopg

from dispatchd.adapters.taps.bookmarks import forget_bookmark, save_bookmark
from dispatchd.adapters.taps.spool import Batch
from dispatchd.base.files.text import masked
from dispatchd.base.retrying import patiently
from dispatchd.base.store.database import fetch_value, first_line
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.room.incidents.calls import take_call
from gateway.records import Call
from gateway.taps.events import BadFile, Bookmark, Event, FileGone, StaleCall
from gateway.taps.tap import origin_of

_IS_KNOWN = "SELECT true FROM calls WHERE key = %s"
_KEYS_REMEMBERED = 10_000

log = logging.getLogger(__name__)


@dataclass
class StaleCalls:
    """The calls that a tap has passed over since the daemon started."""

    count: int = 0
    span: tuple[datetime, ...] = ()
    _keys: OrderedDict[str, None] = field(default_factory=OrderedDict)

    def add(self, call: Call) -> None:
        """A call comes again at each change, and counts once."""
        self.count += call.key not in self._keys
        self._keys[call.key] = None
        if len(self._keys) > _KEYS_REMEMBERED:
            self._keys.popitem(last=False)
        times = (*self.span, call.record.time)
        self.span = min(times), max(times)

    def __str__(self) -> str:
        first, last = (f"{moment:%Y-%m-%d %H:%M:%SZ}" for moment in self.span)
        return f"calls older than max_age_s, which opened no incident: {self.count}, from {first} to {last}"


class Committer:
    def __init__(
        self, room: ControlRoom, on_calls: Callable[[], None], while_waiting: Callable[[], Awaitable[None]]
    ) -> None:
        self._room = room
        self._on_calls = on_calls
        self._while_waiting = while_waiting
        self.stale: defaultdict[str, StaleCalls] = defaultdict(StaleCalls)

    async def take(self, batch: Batch) -> None:
        """Returns once each event is committed, or has failed for a reason of its own."""
        for are_calls, group in itertools.groupby(batch, lambda pair: isinstance(pair[1], Call)):
            events = list(group)
            if are_calls and len(events) > 1:
                with contextlib.suppress(Exception):  # Then one by one, which finds the culprit.
                    calls = [call for _, call in events if isinstance(call, Call)]
                    await self._persevere(partial(self._commit_calls, calls))
                    continue
            for tap, event in events:
                await self._take_one(tap, event)

    async def _take_one(self, tap: str, event: Event) -> None:
        try:
            await self._persevere(lambda: self._commit(tap, event))
        except Exception as error:  # noqa: BLE001 - No call may stop the rest.
            text = f"{_describe(event)} failed: {origin_of(error)}"
            log.error("tap %s: %s", tap, text)
            try:
                await self._persevere(lambda: self._alarm("tap_call_failed", tap, text))
            except psycopg.Error as refusal:
                log.error("cannot raise an alarm: %s", first_line(refusal))

    async def _commit_calls(self, calls: list[Call]) -> None:
        async with self._room.change() as change:
            for call in calls:
                await take_call(change, call)
        if change.entries:
            self._on_calls()

    async def _commit(self, tap: str, event: Event) -> None:
        match event:
            case Call():
                await self._commit_calls([event])
            case StaleCall(call) if await self._is_known(call):
                await self._commit_calls([call])
            case StaleCall(call):
                self.stale[tap].add(call)
                await self._alarm("tap_old_calls", tap, str(self.stale[tap]))
            case BadFile(name, cause):
                await self._alarm("tap_bad_file", tap, f"{name}: {cause}")
            case Bookmark():
                async with self._room.view() as view:
                    await save_bookmark(view.connection, tap, event)
            case FileGone(file):
                async with self._room.view() as view:
                    await forget_bookmark(view.connection, tap, file)

    async def _is_known(self, call: Call) -> bool:
        async with self._room.view() as view:
            return bool(await fetch_value(view.connection, _IS_KNOWN, [call.key]))

    async def _alarm(self, kind: str, tap: str, text: str) -> None:
        async with self._room.view() as view:
            await raise_alarm(view.connection, kind, tap, text)

    async def _persevere(self, work: Callable[[], Awaitable[None]]) -> None:
        await patiently(work, "calls are waiting in the spool for the database", self._while_waiting)


def _describe(event: Event) -> str:
    call = event.call if isinstance(event, StaleCall) else event
    if not isinstance(call, Call):
        return "storing the tap's progress"
    caller = masked(call.record.calling) or "no number"
    return f"the call from {caller} at {call.record.time:%Y-%m-%d %H:%M:%SZ} on {call.circuit}"
