"""Starting and stopping a site's taps. Reading begins before the database is there, and ends before it is left."""

import asyncio
import logging
import threading
import time
from functools import partial

from dispatchd.adapters import Node, Service
from dispatchd.adapters.taps.committing import Committer
from dispatchd.adapters.taps.sources import Source, open_folder, open_stream
from dispatchd.adapters.taps.spool import Spool
from dispatchd.adapters.taps.tap_alarms import Watch, keep_watch
from dispatchd.adapters.taps.tap_metrics import measure_taps
from dispatchd.base.background import Job
from dispatchd.base.retrying import patiently
from dispatchd.room.alarms.board import set_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.waiting import Dispatcher

_DRAIN_S = 15

log = logging.getLogger(__name__)


class TapService(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._sources: dict[str, Source] = {}
        self._spool = Spool(node.site.spool, round(node.site.config.spool.max_mb * 1e6))
        measure_taps(node.metrics, self._sources, self._spool)

    async def open(self) -> None:
        """Read every tap but the folders, whose bookmarks are in the database and whose files can wait."""
        node = self.node
        node.stack.callback(self._spool.close)
        sources = {name: open_stream(node, name) for name, tap in node.site.config.taps.items() if not tap.folder}
        node.stack.push_async_callback(self._stop_reading)
        for name, source in sources.items():
            self._start(name, source)
            node.takes_calls = True

    async def start(self, room: ControlRoom) -> None:
        node, self._dispatcher = self.node, Dispatcher(room)
        committer = Committer(room, self._dispatcher.wake, self._spool.make_durable)
        node.jobs += [
            Job("dispatcher", self._dispatcher.run),
            Job("spool", partial(self._spool.hand_to, committer.take)),
        ]
        node.jobs.append(Job("spool_alarm", partial(self._keep_alarm, room), 2))
        for name, tap in room.config.taps.items():
            if tap.folder:
                self._start(name, await patiently(partial(open_folder, node.site, room, name)))
            source = self._sources[name]
            watch = Watch(source.label, source.tap.status, tap.silence_s, time.monotonic())
            node.jobs.append(Job(name, partial(keep_watch, room, room.config.on_node(name), watch)))

    async def finish(self) -> None:
        """Stop the taps and drain the spool, while the feed can still carry its calls."""
        await self._stop_reading()
        deadline = time.monotonic() + _DRAIN_S
        while (len(self._spool) or self._dispatcher.has_work) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if left := len(self._spool):
            log.warning("stopping with %d changes of calls in the spool; the next run commits them", left)

    def _start(self, name: str, source: Source) -> None:
        self._sources[name] = source
        reading = partial(source.tap.run, partial(self._spool.put, name), self._stopping)
        self._threads.append(threading.Thread(target=reading, name=f"tap {name}", daemon=True))
        self._threads[-1].start()

    async def _stop_reading(self) -> None:
        self._stopping.set()
        self._spool.let_taps_finish()
        while self._threads:
            await asyncio.to_thread(self._threads.pop().join, _DRAIN_S)

    async def _keep_alarm(self, room: ControlRoom) -> None:
        problem = self._spool.disk_problem and f"it cannot be written: {self._spool.disk_problem}"
        if self._spool.is_full:
            problem = "it is full, and the taps have stopped reading"
            log.critical("the spool is full, and the taps have stopped reading")
        async with room.view() as view:
            await set_alarm(view.connection, "spool", room.config.on_node("spool"), problem)
