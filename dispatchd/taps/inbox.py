"""The bounded queue from the taps' threads to the event loop."""

import asyncio
import threading
from collections.abc import Awaitable, Callable

from gateway.taps.events import Event

_CAPACITY = 10_000


class Inbox:
    def __init__(self, capacity: int = _CAPACITY) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue: asyncio.Queue[tuple[str, Event]] = asyncio.Queue()
        self._places = threading.Semaphore(capacity)

    def put(self, tap: str, event: Event) -> None:
        """For a tap's thread, which waits here while the queue is full."""
        self._places.acquire()
        self._loop.call_soon_threadsafe(self._queue.put_nowait, (tap, event))

    async def hand_to(self, take: Callable[[str, Event], Awaitable[None]]) -> None:
        """For ever, one event at a time, in order."""
        while True:
            await take(*await self._queue.get())
            self._queue.task_done()
            self._places.release()

    async def emptied(self) -> None:
        await self._queue.join()
