"""The long polls that wait for a volunteer's alerts. One that waits holds no connection to the database."""

import asyncio
import contextlib
from collections.abc import Iterator


class Polls:
    def __init__(self) -> None:
        self._waiting: dict[int, asyncio.Event] = {}

    @contextlib.contextmanager
    def waiting(self, volunteer_id: int) -> Iterator[asyncio.Event]:
        """A volunteer has one poll at a time: a new one wakes the old, which then ends."""
        self.wake(str(volunteer_id))
        news = self._waiting[volunteer_id] = asyncio.Event()
        try:
            yield news
        finally:
            if self._waiting.get(volunteer_id) is news:
                del self._waiting[volunteer_id]

    def wake(self, volunteer_id: str | None) -> None:
        """None wakes them all."""
        for news in self._waiting.values() if volunteer_id is None else [self._waiting.get(int(volunteer_id))]:
            if news:
                news.set()
