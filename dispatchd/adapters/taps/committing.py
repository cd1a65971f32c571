"""The one place where what the taps have read enters the database.

A call that the database refuses steps out of line, and is tried again. The fault is the call's own only if another
call opens an incident between two refusals for one cause. It is then set aside.
"""

import asyncio
import itertools
import logging
import math
import time
from collections.abc import Callable, Sequence

from dispatchd.adapters.taps.aside import Aside, name_of
from dispatchd.adapters.taps.folder_events import FolderEvents
from dispatchd.adapters.taps.spool import Entry, Spool
from dispatchd.base.retrying import honour_cancellation
from dispatchd.base.store.database import error_summary, is_away
from dispatchd.room.alarms.held import HeldAlarms
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.incidents.calls import facts_for_calls, take_call
from gateway.records import Call
from gateway.taps.events import BadFile, Bookmark, Event, FileGone, StaleCall

_FEWEST_IN_BATCH, _MOST_IN_BATCH = 25, 200
_LONGEST_BATCH_S = 0.05  # Of taking calls, after which what has been taken is published and committed.
_MOST_RETRIED = 5
_AWAY_PAUSE_S, _RETRY_S = 0.2, 0.5
_WITNESS_HOLDS_S = 5
_MOST_FOR_ONE_WITNESS = 5  # More than that is a general fault that has come back.
_ALIVE_WITHIN_S = 45  # A change is given up sooner.

log = logging.getLogger(__name__)


class Committer:
    def __init__(self, room: ControlRoom, spool: Spool, aside: Aside, alarms: HeldAlarms) -> None:
        self._room, self._spool, self._aside, self._alarms = room, spool, aside, alarms
        self._opened_at = self._retried_at = -math.inf
        self._set_aside_since = 0
        self._most = _FEWEST_IN_BATCH
        self._stirred_at = time.monotonic()
        self.folders = FolderEvents(room)
        self.cause: str | None = None
        """Why the last try failed, until one succeeds."""
        self.on_change: Callable[[Change], None] = lambda _: None
        self.on_entered: Callable[[Entry, str, Call, bool], None] = lambda *_: None
        """Told of each change of a call, with its tap and whether it opened an incident."""

    def is_alive(self) -> bool:
        return time.monotonic() - self._stirred_at < _ALIVE_WITHIN_S

    async def run(self) -> None:
        while True:
            await self._spool.wait(_RETRY_S)
            await self.go_round()

    async def go_round(self) -> None:
        """What has piled up goes together, and so shares a commit."""
        self._stirred_at = now = time.monotonic()
        try:
            if now - self._retried_at >= _RETRY_S and (refused := self._spool.refused(_MOST_RETRIED)):
                for entry in refused:
                    if self._spool.has_refused:  # Once one has entered, the rest are back in line.
                        await self._take([entry])
                await self._spool.make_durable()
                self._retried_at = time.monotonic()
            await self._take(self._spool.first(max(self._most, _FEWEST_IN_BATCH)))
        except Exception as error:
            honour_cancellation()
            if not is_away(error):
                raise
            self._note("calls are waiting in the spool for the database: %s", error)
            await self._spool.make_durable()
            await asyncio.sleep(_AWAY_PAUSE_S)

    async def commit(self, calls: Sequence[Call]) -> list[bool]:
        """Whether each opened an incident, for as many as there was time for, and at least one.

        If a commit's answer was lost, doing it again changes nothing.
        """
        self._stirred_at, opened = time.monotonic(), []
        async with self._room.change(reading=facts_for_calls(self._room, calls)) as change:
            give_way_at = time.monotonic() + _LONGEST_BATCH_S
            for call in calls:
                opened.append((await take_call(change, call))[1])
                if time.monotonic() > give_way_at:
                    break
        if change.entries:
            self.on_change(change)
        return opened

    async def _take(self, entries: list[Entry]) -> None:
        read: list[tuple[Entry, str, Event]] = []
        for entry in entries:
            if content := entry.read():
                read.append((entry, *content))
            else:
                await self._set_aside(entry, self._aside.keep_damaged, entry.content)
        for are_calls, group in itertools.groupby(read, lambda each: isinstance(each[2], Call)):
            if are_calls:
                await self._take_calls([(entry, tap, call) for entry, tap, call in group if isinstance(call, Call)])
                continue
            for entry, tap, event in group:
                assert not isinstance(event, Call)
                await self._take_folder_event(tap, event)
                self._spool.remove(entry)

    async def _take_calls(self, calls: list[tuple[Entry, str, Call]]) -> None:
        """A batch doubles with each commit, and halves with each failure until the culprit stands alone."""
        while batch := calls[: self._most]:
            try:
                opened = await self.commit([call for *_, call in batch])
            except Exception as error:
                honour_cancellation()
                if is_away(error):
                    raise
                self._most = (len(batch) + 1) // 2
                if len(batch) == 1:
                    await self._take_refusal(*calls.pop(0), error)
                continue
            self._most = min(2 * self._most, _MOST_IN_BATCH)
            self._note_entered(batch, opened)
            del calls[: len(opened)]

    def _note_entered(self, batch: list[tuple[Entry, str, Call]], opened: list[bool]) -> None:
        for (entry, tap, call), has_opened in zip(batch, opened, strict=False):
            self._spool.remove(entry)
            self.on_entered(entry, tap, call, has_opened)
        if any(opened):
            self._opened_at, self._set_aside_since, self.cause = time.monotonic(), 0, None
            self._spool.step_back()

    async def _take_refusal(self, entry: Entry, tap: str, call: Call, error: Exception) -> None:
        self._note("a call was refused, and stays in the spool: %s", error)
        is_witnessed = (entry.refused_at or math.inf) < self._opened_at > time.monotonic() - _WITNESS_HOLDS_S
        is_own_fault = is_witnessed and entry.cause == self.cause and self._set_aside_since < _MOST_FOR_ONE_WITNESS
        entry.cause = self.cause
        if is_own_fault or self._aside.has(name_of(call)):
            self._set_aside_since += is_own_fault
            await self._set_aside(entry, self._aside.keep, tap, call, self.cause)
        else:
            self._spool.step_out(entry)

    async def _set_aside(self, entry: Entry, keep: Callable[..., None], *what: object) -> None:
        try:
            await asyncio.to_thread(keep, *what)
        except OSError as error:
            self._note("a call cannot be set aside, and stays in the spool: %s", error)
            self._spool.step_out(entry)
        else:
            self._spool.remove(entry)

    async def _take_folder_event(self, tap: str, event: StaleCall | Bookmark | FileGone | BadFile) -> None:
        if isinstance(event, Bookmark) and self._spool.has_refused:
            return  # It may cover a call that is not committed. Without it, a restart only reads more again.
        try:
            if known := await self.folders.take(tap, event):
                await self.commit([known])
        except Exception as error:
            honour_cancellation()
            if is_away(error):
                raise
            cause = error_summary(error)
            if isinstance(event, StaleCall):
                self._alarms.report("tap_old_calls", tap, f"a call older than max_age_s could not be stored: {cause}")
            elif isinstance(event, BadFile):
                self._alarms.report("tap_bad_file", tap, f"{event.name}: {event.cause}")
            else:
                self._alarms.report("tap_progress_lost", tap, f"its place in its files cannot be stored: {cause}")

    def _note(self, message: str, error: Exception) -> None:
        if self.cause != (cause := error_summary(error)):
            log.warning(message, cause)
        self.cause = cause
