"""Starting and stopping a site's taps. Reading begins before the database is there, and ends before it is left."""

import asyncio
import logging
import threading
import time
from functools import partial

from dispatchd.adapters import Node, Service
from dispatchd.adapters.taps.aside import Aside
from dispatchd.adapters.taps.aside_watch import AsideWatch
from dispatchd.adapters.taps.committing import Committer
from dispatchd.adapters.taps.lateness import Lateness
from dispatchd.adapters.taps.one_way import OneWayWatch
from dispatchd.adapters.taps.sources import Source, open_folder, open_stream
from dispatchd.adapters.taps.spool import Entry, Spool
from dispatchd.adapters.taps.tap_alarms import Watch
from dispatchd.adapters.taps.tap_metrics import TapMetrics
from dispatchd.base.background import Job
from dispatchd.base.retrying import patiently
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.waiting import Dispatcher
from gateway.records import Call
from gateway.tracker import CallsInProgress

_STOPPING_S, _DRAIN_S = 5, 15

log = logging.getLogger(__name__)


class TapService(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._sources: dict[str, Source] = {}
        self._calls = CallsInProgress()
        self._spool = Spool(node.site.spool, round(node.site.config.spool.max_mb * 1e6))
        self._aside = Aside(node.site.spool)
        self._aside_watch = AsideWatch(node, self._aside)
        self._watches: dict[str, Watch] = {}
        self._one_way = OneWayWatch()
        self._lateness = Lateness(node.site.config, node.alarms)
        self._metrics = TapMetrics(node.metrics, self._sources, self._spool, self._aside)
        self._committer: Committer | None = None

    async def open(self) -> None:
        """Read every tap but the folders, whose bookmarks are in the database and whose files can wait."""
        node = self.node
        node.stack.callback(self._spool.close)
        taps = node.site.config.taps
        sources = {name: open_stream(node, name, self._calls) for name, tap in taps.items() if not tap.folder}
        node.stack.push_async_callback(self._stop_reading)
        for name, source in sources.items():
            self._start(name, source)
            node.takes_calls = True
        node.early_jobs += [
            Job("tap_alarms", self._keep_alarms, 0.2),
            Job("set_aside", self._aside_watch.keep_alarms, 0.5),
        ]
        if node.site.config.taps:
            node.early_jobs.append(Job("spool_disk", self._spool.try_disk, 2))

    async def start(self, room: ControlRoom) -> None:
        node, self._dispatcher = self.node, Dispatcher(room)
        self._committer = committer = Committer(room, self._spool, self._aside, node.alarms)
        committer.on_change, committer.on_entered = self._follow_change, self._follow_entry
        node.pulses.append(committer.is_alive)
        room.pace.pressures.append(self._spool.has_line)
        node.jobs += [
            Job("spool", committer.run, is_vital=True),
            Job("dispatcher", self._dispatcher.run, is_vital=True),
            Job("set_aside_retries", partial(self._aside_watch.try_again, committer), 5, deadline_s=120),
        ]
        for name, tap in room.config.taps.items():
            if tap.folder:
                self._start(name, await patiently(partial(open_folder, node.site, room, name, self._calls)))

    async def finish(self) -> None:
        """Stop the taps and drain the spool, while the feed can still carry its calls."""
        await self._stop_reading()
        deadline = time.monotonic() + _DRAIN_S
        while (len(self._spool) or self._dispatcher.has_work) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if left := len(self._spool):
            log.warning("stopping with %d changes of calls in the spool; the next run commits them", left)

    def _start(self, name: str, source: Source) -> None:
        self._sources[name], settings, status = source, self.node.site.config.taps[name], source.tap.status
        self._watches[name] = Watch(source.label, status, settings.silence_s, time.monotonic(), settings.ignore_unread)
        self.node.taps[name] = status
        self._one_way.add(name, status, settings.silence_s, comes_in_bursts=bool(settings.folder))
        reading = partial(source.tap.run, partial(self._spool.put, name), self._stopping)
        self._threads.append(threading.Thread(target=reading, name=f"tap {name}", daemon=True))
        self._threads[-1].start()

    async def _stop_reading(self) -> None:
        self._stopping.set()
        self._spool.let_taps_finish()
        deadline = time.monotonic() + _STOPPING_S
        while self._threads:
            await asyncio.to_thread(self._threads.pop().join, max(0, deadline - time.monotonic()))

    def _follow_change(self, change: Change) -> None:
        self._dispatcher.wake()
        self._metrics.count_openings(change)

    def _follow_entry(self, entry: Entry, tap: str, call: Call, has_opened: bool) -> None:
        if not entry.is_inherited:
            self._metrics.latency.observe(time.monotonic() - entry.entered)
        if has_opened:
            self._lateness.note_opening(entry, tap, call)

    async def _keep_alarms(self) -> None:
        alarms, config, spool = self.node.alarms, self.node.site.config, self._spool
        one_way = self._one_way.look(time.monotonic())
        for name, watch in {} if self._stopping.is_set() else self._watches.items():
            for kind, text in watch.conditions(time.monotonic(), one_way[name]).items():
                alarms.set(kind, config.on_node(name), text, stops_calls=kind == "tap_down")
        problem = "it is full, and the taps have stopped reading" if spool.is_full else spool.disk_problem
        alarms.set("spool", config.on_node("spool"), problem, stops_calls=spool.is_full)
        cause = self._committer.cause if self._committer else "the database has not been reached"
        limit_s = config.monitoring.commit_lag_s
        delay = f"calls have waited over {limit_s:g} s for their commit: {cause or 'it is too slow'}"
        alarms.set(
            "calls_delayed",
            config.on_node("spool"),
            delay if spool.longest_wait_s > limit_s else None,
            stops_calls=True,
        )
        if not self._committer:  # After which it does so itself.
            await spool.make_durable()
