"""The listener for handsets' reports, and the jobs that take them to their calls."""

import asyncio
import time
from functools import partial
from typing import get_args

from prometheus_client import Counter

from dispatchd.adapters import Node, Service
from dispatchd.adapters.aml import storage
from dispatchd.adapters.aml.app import build_aml
from dispatchd.adapters.aml.intake import Intake, Trouble
from dispatchd.adapters.aml.joining import Joiner
from dispatchd.base.background import Job
from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.waiting import Dispatcher
from dispatchd.site.served_certificate import Pair
from dispatchd.web.pacing import Pacing
from dispatchd.web.server import serving_https

_AT_ONCE = 100
_PAUSE_S, _PRESSED_PAUSE_S = 0.05, 0.5
_SWEEP_S = 1
_LATE_S = 5
_DRAIN_S = 2


class AmlService(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._settings, self._subject = node.site.config.aml, node.site.config.on_node("aml")
        self._intake = Intake(self._settings, node.metrics)
        self._alone = Counter("dispatchd_aml_unmatched", "Reports erased with no call", registry=node.metrics)
        self._joiner: Joiner | None = None
        self._is_losing = False

    async def open(self) -> None:
        """Reports wait in memory for the database, as their calls do in the spool."""
        node, settings = self.node, self._settings
        if settings.port is None:
            return
        node.stack.callback(self._tell_of_leftovers)
        listener = node.listen("aml", "https", "aml.port", settings.host, settings.port)
        tls = node.certificate.follow(Pair.https)
        pacing = Pacing(settings.connections_per_s, lambda: bool(node.room and node.room.pace.is_pressed()))
        await node.stack.enter_async_context(
            serving_https(build_aml(self._intake), listener, tls, node.seating("aml"), pacing)
        )
        node.early_jobs.append(Job("aml_alarms", self._keep_alarms, 0.2))

    async def start(self, room: ControlRoom) -> None:
        # Even if AML is off: it may have been on, or be so in another daemon.
        self.node.leader_jobs.append(Job("aml_erasing", partial(self._erase, room), 5))
        if self._settings.is_on:
            self._joiner, dispatcher = Joiner(room), Dispatcher(room)
            self.node.jobs += [
                Job("aml_reports", partial(self._store, room, self._joiner, dispatcher)),
                Job("aml_sweep", partial(self._sweep, room, self._joiner, dispatcher), _SWEEP_S),
                Job("aml_dispatcher", dispatcher.run),
            ]

    async def finish(self) -> None:
        self._intake.is_closed, deadline = True, time.monotonic() + _DRAIN_S
        while len(self._intake) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    async def _store(self, room: ControlRoom, joiner: Joiner, dispatcher: Dispatcher) -> None:
        """One batch at a time, so a flood has one connection of the pool."""
        while True:
            if not (arrivals := self._intake.first(_AT_ONCE)):
                self._intake.has_news.clear()
                await self._intake.has_news.wait()
                continue
            async with room.view() as view:
                await storage.store(view, arrivals)
            self._intake.remove(arrivals)
            if await joiner.join([each.key for each in arrivals]):
                dispatcher.wake()
            await asyncio.sleep(_PRESSED_PAUSE_S if room.pace.is_pressed() else _PAUSE_S)

    async def _sweep(self, room: ControlRoom, joiner: Joiner, dispatcher: Dispatcher) -> None:
        """For a report and a call that were committed at the same moment, and so did not see each other."""
        async with room.view() as view:
            await storage.lend_numbers(view)
        if await joiner.join():
            dispatcher.wake()

    async def _erase(self, room: ControlRoom) -> None:
        async with room.view() as view:
            self._alone.inc(await storage.erase_expired(view))

    async def _keep_alarms(self) -> None:
        alarms, intake = self.node.alarms, self._intake
        for kind in get_args(Trouble):
            alarms.set(kind, self._subject, intake.trouble(kind))
        is_late = intake.longest_wait_s() > _LATE_S
        text = "handsets' reports are waiting in memory for the database, and are lost if the daemon stops"
        alarms.set("aml_delayed", self._subject, text if is_late else None)
        if intake.lost and not self._is_losing:
            alarms.report("aml_lost", self._subject, "handsets' reports are being refused: there is no room to wait")
        self._is_losing, intake.lost = bool(intake.lost) or (self._is_losing and is_late), 0
        while self._joiner and self._joiner.failures:
            incident_id, cause = self._joiner.failures.popitem()
            text = f"a handset's position could not be given to incident {incident_id}: {cause}"
            alarms.report("aml_failed", str(incident_id), text)

    def _tell_of_leftovers(self) -> None:
        if left := len(self._intake):
            text = f"handsets' reports that were not stored when the daemon stopped: {left}"
            self.node.alarms.report("aml_lost", self._subject, text)
