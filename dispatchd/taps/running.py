"""Starting and stopping a site's taps. Reading begins before the database is there, and ends before it is left."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import AsyncIterator
from functools import partial

from dispatchd.alarms.board import set_alarm
from dispatchd.background import every, in_background, patiently
from dispatchd.dispatch.waiting import Dispatcher
from dispatchd.room import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.taps.committing import Committer
from dispatchd.taps.sources import Source, open_folder, open_stream
from dispatchd.taps.spool import Spool
from dispatchd.taps.watching import Watch, keep_watch

_DRAIN_S = 15

log = logging.getLogger(__name__)


class Taps:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self.sources: dict[str, Source] = {}
        self.spool = Spool(site.spool, round(site.config.spool.max_mb * 1e6))

    @contextlib.asynccontextmanager
    async def reading(self, *, any_port: bool) -> AsyncIterator[None]:
        """Read every tap but the folders, whose bookmarks are in the database and whose files can wait."""
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self.spool.close)
            streams = (name for name, tap in self._site.config.taps.items() if not tap.folder)
            sources = {name: open_stream(self._site, name, stack, any_port) for name in streams}
            stack.push_async_callback(self._stop_reading)
            for name, source in sources.items():
                self._start(name, source)
            yield

    @contextlib.asynccontextmanager
    async def entering(self, room: ControlRoom) -> AsyncIterator[None]:
        """Commit what the taps read. On leaving, stop them and drain the spool."""
        config, dispatcher = self._site.config, Dispatcher(room)
        committer = Committer(room, dispatcher.wake, self.spool.make_durable)
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(in_background(dispatcher.run))
            await stack.enter_async_context(in_background(partial(self.spool.hand_to, committer.take)))
            stack.push_async_callback(self._drain, dispatcher)
            await stack.enter_async_context(in_background(every(2, partial(self._keep_alarm, room))))
            for name, tap in config.taps.items():
                if tap.folder:
                    self._start(name, await patiently(partial(open_folder, self._site, room, name)))
                source = self.sources[name]
                watch = Watch(source.label, source.tap.status, tap.silence_s, time.monotonic())
                await stack.enter_async_context(in_background(partial(keep_watch, room, config.on_node(name), watch)))
            yield

    def _start(self, name: str, source: Source) -> None:
        self.sources[name] = source
        reading = partial(source.tap.run, partial(self.spool.put, name), self._stopping)
        self._threads.append(threading.Thread(target=reading, name=f"tap {name}", daemon=True))
        self._threads[-1].start()

    async def _stop_reading(self) -> None:
        self._stopping.set()
        self.spool.let_taps_finish()
        while self._threads:
            await asyncio.to_thread(self._threads.pop().join, _DRAIN_S)

    async def _drain(self, dispatcher: Dispatcher) -> None:
        await self._stop_reading()
        deadline = time.monotonic() + _DRAIN_S
        while (len(self.spool) or dispatcher.has_work) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if left := len(self.spool):
            log.warning("stopping with %d changes of calls in the spool; the next run commits them", left)

    async def _keep_alarm(self, room: ControlRoom) -> None:
        problem = self.spool.disk_problem and f"it cannot be written: {self.spool.disk_problem}"
        if self.spool.is_full:
            problem = "it is full, and the taps have stopped reading"
            log.critical("the spool is full, and the taps have stopped reading")
        async with room.view() as view:
            await set_alarm(view.connection, "spool", room.config.on_node("spool"), problem)
