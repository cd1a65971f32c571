"""The bounded queue from the taps' threads to the database. A call is on disk until it is committed or set aside."""

import asyncio
import contextlib
import heapq
import itertools
import logging
import os
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from dispatchd.adapters.taps.journal import Journal, Segment, try_writing
from dispatchd.base.errand import Errand
from gateway.records import Call
from gateway.taps.events import Event

_LINE = TypeAdapter(tuple[str, Call])
_EVENT_BYTES = 700  # What an event that is not written counts for.
_TRIAL_S = 5
_FAILURE_COUNTS_S = 2  # So that it is seen, however soon its call is committed.

log = logging.getLogger(__name__)


def read_line(line: bytes) -> tuple[str, Call] | None:
    try:
        return _LINE.validate_json(line)
    except ValidationError:
        return None


@dataclass(eq=False, slots=True)
class Entry:
    content: bytes | tuple[str, Event]
    """A call waits as its line, which is a fifth of its size as objects."""
    segment: Segment | None = None
    is_inherited: bool = False
    """An earlier run left it."""
    entered: float = field(default_factory=time.monotonic)
    refused_at: float | None = None
    cause: str | None = None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else _EVENT_BYTES

    def read(self) -> tuple[str, Event] | None:
        """The tap and its event; None if the line is damaged."""
        return read_line(self.content) if isinstance(self.content, bytes) else self.content


class Spool:
    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._loop = asyncio.get_running_loop()
        self._most_bytes = most_bytes
        self._journal = Journal(folder)
        self._space = threading.Condition()
        inherited = (
            Entry(line, segment, True, time.monotonic() - segment.age_s) for segment, line in self._journal.adopt()
        )
        self._in_line: OrderedDict[Entry, None] = OrderedDict.fromkeys(inherited)
        self._refused: OrderedDict[Entry, None] = OrderedDict()
        self._first_refused = 0.0
        self._bytes = sum(entry.size for entry in self._in_line)
        self._arrived = asyncio.Event()
        self._is_closing = False
        self._trial = Errand(partial(try_writing, folder), _TRIAL_S)
        self._trial_problem: str | None = None
        self._write_problem: str | None = None
        self._write_failed_at = 0.0
        if self._in_line:
            log.warning("%d changes of calls are left from an earlier run, and go first", len(self))

    def __len__(self) -> int:
        return len(self._in_line) + len(self._refused)

    @property
    def is_full(self) -> bool:
        return self._bytes >= self._most_bytes

    @property
    def has_refused(self) -> bool:
        return bool(self._refused)

    @property
    def disk_problem(self) -> str | None:
        """Why a call would not outlast the daemon, or one from an earlier run cannot be entered."""
        if cause := self._write_problem or self._trial_problem:
            return f"it cannot be written: {cause}"
        for path, cause in self._journal.unreadable.items():
            return f"{path} may hold calls, and cannot be read: {cause}; mend that, and restart the daemon"
        return None

    @property
    def longest_wait_s(self) -> float:
        times = [entry.entered for entry in self.first(1)] + [self._first_refused] * self.has_refused
        return time.monotonic() - min(times) if times else 0

    def has_line(self) -> bool:
        return bool(self._in_line)

    def put(self, tap: str, event: Event) -> None:
        """For a tap's thread, which waits here while the spool is full."""
        with self._space:
            self._space.wait_for(lambda: not self.is_full or self._is_closing)
            if not self._in_line:  # The loop wakes while the line is written, and takes the lock to look.
                self._loop.call_soon_threadsafe(self._arrived.set)
            entry = self._written(tap, event) if isinstance(event, Call) else Entry((tap, event))
            self._in_line[entry] = None
            self._bytes += entry.size

    async def wait(self, at_most_s: float) -> None:
        """Until one is in line."""
        self._arrived.clear()
        if not self.first(1):
            timer = self._loop.call_later(at_most_s, self._arrived.set)
            try:
                await self._arrived.wait()
            finally:
                timer.cancel()

    def first(self, count: int) -> list[Entry]:
        with self._space:
            return list(itertools.islice(self._in_line, count))

    def refused(self, count: int) -> list[Entry]:
        """The oldest, and then those whose last try is longest ago."""
        oldest = heapq.nsmallest(1, self._refused, key=lambda each: each.entered)
        return list(dict.fromkeys([*oldest, *itertools.islice(self._refused, count - 1)]))

    def step_out(self, entry: Entry) -> None:
        """The database has refused it. It stays, and lets those behind it pass."""
        with self._space:
            self._first_refused = min(self._first_refused, entry.entered) if self._refused else entry.entered
            self._in_line.pop(entry, None)
            self._refused[entry], entry.refused_at = None, time.monotonic()
            self._refused.move_to_end(entry)

    def step_back(self) -> None:
        """Those that were refused go first again, in the order in which they came."""
        with self._space:
            for entry in sorted(self._refused, key=lambda each: each.entered, reverse=True):
                self._in_line[entry] = None
                self._in_line.move_to_end(entry, last=False)
            self._refused.clear()

    def remove(self, entry: Entry) -> None:
        with self._space:
            del (self._refused if entry in self._refused else self._in_line)[entry]
            self._bytes -= entry.size
            if entry.segment:
                with contextlib.suppress(OSError):  # At worst it is read again after a restart.
                    self._journal.release(entry.segment)
            self._space.notify_all()

    async def make_durable(self) -> None:
        """Against a power cut. It is worth the time only while calls cannot be committed."""
        with self._space:
            descriptors = self._journal.descriptors()
        for descriptor in descriptors:
            with contextlib.suppress(OSError):
                await asyncio.to_thread(os.fsync, descriptor)

    async def try_disk(self) -> None:
        """So that a disk that has failed is known before a call needs it, and one that is mended without a call."""
        try:
            await self._trial.run()
        except OSError as error:
            self._trial_problem = error.strerror
            return
        self._trial_problem = None
        with self._space:
            if not len(self) and time.monotonic() - self._write_failed_at > _FAILURE_COUNTS_S:
                self._write_problem = None

    def let_taps_finish(self) -> None:
        """A tap that is stopping may put what it holds past the limit."""
        with self._space:
            self._is_closing = True
            self._space.notify_all()

    def close(self) -> None:
        with self._space:
            self._journal.close()

    def _written(self, tap: str, call: Call) -> Entry:
        line = _LINE.dump_json((tap, replace(call, messages=())), exclude_defaults=True)
        try:
            segment, self._write_problem = self._journal.append(line), None
        except OSError as error:
            if not self._write_problem:
                log.critical("the spool cannot be written (%s): calls wait in memory alone", error.strerror)
            segment, self._write_problem, self._write_failed_at = None, error.strerror, time.monotonic()
        return Entry(line, segment)
