"""The bounded queue from the taps' threads to the database, with each call on disk until it is committed."""

import asyncio
import contextlib
import itertools
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from dispatchd.adapters.taps.journal import Journal, Segment
from gateway.records import Call
from gateway.taps.events import Event

Batch = list[tuple[str, Event]]

_LINE = TypeAdapter(tuple[str, Call])
_MOST_IN_BATCH = 25
_EVENT_BYTES = 700  # What an event that is not written counts for.

log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    content: bytes | tuple[str, Event]
    """A call waits as its line, which is a fifth of its size as objects."""
    segment: Segment | None = None
    entered: float | None = None

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else _EVENT_BYTES


class Spool:
    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._loop = asyncio.get_running_loop()
        self._most_bytes = most_bytes
        self._journal = Journal(folder)
        self._space = threading.Condition()
        self._entries = deque(_Entry(line, segment) for segment, line in self._journal.adopt())
        self._bytes = sum(entry.size for entry in self._entries)
        self._arrived = asyncio.Event()
        self._is_closing = False
        self._disk_problem: str | None = None
        self.on_committed: Callable[[float], None] = lambda _: None
        """Told how many seconds each call of this run has spent here."""
        if self._entries:
            log.warning("%d changes of calls are left from an earlier run, and go first", len(self._entries))

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def is_full(self) -> bool:
        return self._bytes >= self._most_bytes

    @property
    def disk_problem(self) -> str | None:
        """Why calls are waiting in memory alone, if they are."""
        return self._disk_problem if self._entries else None

    def put(self, tap: str, event: Event) -> None:
        """For a tap's thread, which waits here while the spool is full."""
        with self._space:
            self._space.wait_for(lambda: not self.is_full or self._is_closing)
            entry = self._written(tap, event) if isinstance(event, Call) else _Entry((tap, event))
            self._entries.append(entry)
            self._bytes += entry.size
        self._loop.call_soon_threadsafe(self._arrived.set)

    async def hand_to(self, take: Callable[[Batch], Awaitable[None]]) -> None:
        """For ever, in order. What has piled up goes together, and so shares a commit."""
        while True:
            self._arrived.clear()
            with self._space:
                entries = list(itertools.islice(self._entries, _MOST_IN_BATCH))
            if not entries:
                await self._arrived.wait()
                continue
            await take([content for entry in entries if (content := _content(entry))])
            with self._space:
                for entry in entries:
                    self._bytes -= self._entries.popleft().size
                    if entry.entered:
                        self.on_committed(time.monotonic() - entry.entered)
                    if entry.segment:
                        with contextlib.suppress(OSError):  # At worst it is read again after a restart.
                            self._journal.release(entry.segment)
                self._space.notify_all()

    async def make_durable(self) -> None:
        """Against a power cut. It is worth the time only while the database is away."""
        with self._space:
            descriptors = self._journal.descriptors()
        for descriptor in descriptors:
            with contextlib.suppress(OSError):
                await asyncio.to_thread(os.fsync, descriptor)

    def let_taps_finish(self) -> None:
        """A tap that is stopping may put what it holds past the limit."""
        with self._space:
            self._is_closing = True
            self._space.notify_all()

    def close(self) -> None:
        with self._space:
            self._journal.close()

    def _written(self, tap: str, call: Call) -> _Entry:
        line = _LINE.dump_json((tap, replace(call, messages=())))
        try:
            segment, self._disk_problem = self._journal.append(line), None
        except OSError as error:
            if not self._disk_problem:
                log.critical("the spool cannot be written (%s): calls wait in memory alone", error.strerror)
            segment, self._disk_problem = None, error.strerror
        return _Entry(line, segment, time.monotonic())


def _content(entry: _Entry) -> tuple[str, Event] | None:
    if not isinstance(entry.content, bytes):
        return entry.content
    try:
        return _LINE.validate_json(entry.content)
    except ValidationError:
        log.error("a line of the spool was cut short by a crash or a full disk, and is passed over")
        return None
