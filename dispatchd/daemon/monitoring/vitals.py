"""The daemon's watch over itself: its database, its jobs, its event loop, its clock and its disk."""

import asyncio
import math
import time
from collections.abc import Sequence

from dispatchd.adapters import Node
from dispatchd.base.background import Job
from dispatchd.base.systemd import notify
from dispatchd.daemon.monitoring.database_probe import database_problem
from dispatchd.site.disk import disk_problem

_TICK_S = 0.5
_AWAY_TICKS = 16  # Ticks and not seconds, so that our own stall is not laid at the database's door.
_DOUBT_TICKS = 6
_SETTLING_S = 3
_FAILING_S = 5
_STALL_S = 10
_STEP_S = 2


class Vitals:
    def __init__(self, node: Node) -> None:
        self._node, self._on_node = node, node.site.config.on_node
        self._ticked_at, self._offset = time.monotonic(), time.time() - time.monotonic()
        self._ticks_without_database, self._database_failed_at = 0, -math.inf
        self._has_reached_database = False
        self.database_problem: str | None = None

    def jobs(self) -> Sequence[Job]:
        return [
            Job("vitals", self.tick, _TICK_S),
            Job("database_probe", self.probe, 1, deadline_s=30),
            Job("disk", self.watch_disk, 2),
        ]

    async def tick(self) -> None:
        self._watch_time()
        if self._node.room or not self._has_reached_database:  # Otherwise the daemon is stopping.
            self._watch_database()
            self._watch_jobs()
        if all(pulse() for pulse in self._node.pulses):
            notify("WATCHDOG=1")

    async def probe(self) -> None:
        if not self._node.room:
            return
        self.database_problem = await database_problem(self._node.room)
        if self.database_problem:
            self._database_failed_at = time.monotonic()
        else:
            self._ticks_without_database, self._has_reached_database = 0, True

    async def watch_disk(self) -> None:
        self._node.alarms.set("disk_low", self._on_node("disk"), await asyncio.to_thread(disk_problem, self._node.site))

    def _watch_time(self) -> None:
        now, alarms = time.monotonic(), self._node.alarms
        if (stall_s := now - self._ticked_at) > _STALL_S:
            text = (
                f"the daemon stood still for {stall_s:.0f} s; calls were late, and an interface tap may have lost some"
            )
            alarms.report("daemon_stalled", self._on_node("daemon"), text)
        if abs(step_s := (offset := time.time() - now) - self._offset) > _STEP_S:
            text = (
                f"the system clock was stepped by {step_s:+.0f} s; stored times, and waits counted from them, are off"
            )
            alarms.report("clock_stepped", self._on_node("clock"), text)
        self._ticked_at, self._offset = now, offset

    def _watch_database(self) -> None:
        self._ticks_without_database += 1
        is_away = self._ticks_without_database > _AWAY_TICKS
        if self._ticks_without_database > _DOUBT_TICKS:
            self._database_failed_at = time.monotonic()
        if is_away or self._has_reached_database:
            text = f"the database cannot take a call: {self.database_problem or 'it does not answer'}"
            self._node.alarms.set(
                "database_away", self._on_node("database"), text if is_away else None, stops_calls=True
            )

    def _watch_jobs(self) -> None:
        """While the database is away nearly all fail, and its own alarm says why."""
        node = self._node
        for job in (*node.early_jobs, *node.jobs, *node.leader_jobs):
            subject = self._on_node(job.name)
            if job.failing_for_s >= _FAILING_S and job.failed_at > self._database_failed_at + _SETTLING_S:
                node.alarms.set(
                    "job_failing", subject, f"the job {job.name} keeps failing: {job.cause}", stops_calls=job.is_vital
                )
            elif not job.cause:
                node.alarms.set("job_failing", subject, None)
