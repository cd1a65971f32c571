"""The alarms that follow a tap's state, and clear by themselves."""

import asyncio
import logging
import math
import time

import psycopg

from dispatchd.base.store.database import first_line
from dispatchd.room.alarms.board import set_alarm
from dispatchd.room.control import ControlRoom
from gateway.taps.tap import TapStatus

_INTERVAL_S = 0.2
_REASSERT_S = 10
_DROPS_MATTER_S = 60

Conditions = dict[str, str | None]
"""Each kind of alarm, with its text if it should be active."""

log = logging.getLogger(__name__)


class Watch:
    def __init__(self, source: str, status: TapStatus, silence_s: float, now: float) -> None:
        self._source, self._status, self._silence_s = source, status, silence_s
        self._frames, self._heard_at = 0, now
        self._drops: dict[str, int] = {}
        self._dropped_at = -math.inf

    def conditions(self, now: float) -> Conditions:
        frames, drops, problem = self._status.frames, dict(self._status.drops), self._status.problem
        if frames != self._frames:
            self._frames, self._heard_at = frames, now
        if drops != self._drops:
            self._drops, self._dropped_at = drops, now
        is_silent = not problem and now - self._heard_at >= self._silence_s
        is_dropping = now - self._dropped_at < _DROPS_MATTER_S
        return {
            "tap_down": problem and f"{self._source}: {problem}",
            "tap_silent": f"{self._source}: no frame for {self._silence_s:g} s" if is_silent else None,
            "tap_dropping": f"{self._source}: input lost: {', '.join(drops)}" if is_dropping else None,
        }


async def keep_watch(room: ControlRoom, tap: str, watch: Watch) -> None:
    """For ever. The alarms are written at each change, and now and then, in case someone has cleared one."""
    written, written_at = None, -math.inf
    while True:
        await asyncio.sleep(_INTERVAL_S)
        conditions = watch.conditions(now := time.monotonic())
        if conditions == written and now - written_at < _REASSERT_S:
            continue
        try:
            async with room.view() as view:
                for kind, text in conditions.items():
                    await set_alarm(view.connection, kind, tap, text)
        except psycopg.OperationalError as error:
            active = "; ".join(filter(None, conditions.values())) or "none"
            log.warning("cannot store the alarms of tap %s (%s): %s", tap, active, first_line(error))
        else:
            written, written_at = conditions, now
