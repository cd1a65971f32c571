"""The incidents that have no unit: the most severe is served first, and then the oldest."""

import asyncio
import contextlib
import logging
import math
import time

from dispatchd.base.store.database import DATABASE_AWAY
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.decisions import assess
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Location, WaitingReason

REQUEST_PATIENCE_S = 2  # An answer to a person must not wait for a whole backlog.

_DUE = """
SELECT {} FROM incidents WHERE status = 'open' AND NOT assessed
ORDER BY array_position(ARRAY['high', 'medium', 'low'], severity), id LIMIT {}
"""
_NEXT_LOCATION = _DUE.format("location", 1)
_TAKE_NEXT_DUE = f"""
UPDATE incidents SET assessed = true WHERE id = ({_DUE.format("id", 1)})
RETURNING id, EXISTS ({_DUE.format("", "1 OFFSET 1")})
"""
_MARK_ASSESSED = "UPDATE incidents SET assessed = true WHERE id = %s"
_MARK_DUE = """
UPDATE incidents SET assessed = false
WHERE closed_at IS NULL AND status = 'open' AND assessed AND waiting_reason = ANY(%s)
"""
_LEAVE_WAITING = """
UPDATE incidents SET assessed = true WHERE status = 'open' AND NOT assessed AND waiting_reason = 'no_compliant_unit'
"""
_MOST_IN_CHANGE = 25
_LONGEST_TURN_S = 0.02  # New calls wait for it.
_FOR_A_UNIT = (WaitingReason.NO_COMPLIANT_UNIT, WaitingReason.AWAITING_OPERATOR)

log = logging.getLogger(__name__)


async def reconsider(change: Change, reasons: tuple[WaitingReason, ...] = _FOR_A_UNIT) -> None:
    """Put the incidents that wait for these reasons back in line, where a newer, lesser call cannot overtake them."""
    await change.connection.execute(_MARK_DUE, [[reason.value for reason in reasons]])


async def serve_waiting(room: ControlRoom, *, patience_s: float = math.inf) -> None:
    """Assess each incident that is due. Those that have piled up share a commit.

    Once `patience_s` has passed, the rest stay due for the daemon's round.
    """
    more, most, deadline = True, _MOST_IN_CHANGE, time.monotonic() + patience_s
    while more and await _look_ahead(room):
        taken: list[int] = []
        try:
            async with room.change() as change:
                more = await _assess_some(change, taken, most)
        except DATABASE_AWAY:
            raise
        except Exception:
            if not taken:
                raise
            if len(taken) == 1:
                log.exception("incident %d could not be assessed", taken[0])
                await _leave_to_an_operator(room, taken[0])
            more, most = True, 1  # Which finds the culprit.
        more = more and time.monotonic() < deadline


class Dispatcher:
    """Serves the waiting beside the taps' commits, so that no call waits for the routing of the one before."""

    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._woken = asyncio.Event()
        self._is_serving = False

    @property
    def has_work(self) -> bool:
        return self._is_serving or self._woken.is_set()

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        while await self._woken.wait():
            self._woken.clear()
            self._is_serving = True
            try:
                with contextlib.suppress(*DATABASE_AWAY):  # The daemon's round finds what is left.
                    await serve_waiting(self._room)
            finally:
                self._is_serving = False


async def _look_ahead(room: ControlRoom) -> bool:
    """Whether any is due. The router keeps what it learns of a circle, so that is done first, out of turn."""
    async with room.view() as view:
        row = await (await view.connection.execute(_NEXT_LOCATION)).fetchone()
        if row and row[0] and (circle := Location.model_validate(row[0])).radius_m:
            with contextlib.suppress(Exception):  # The assessment will meet the same fault, and deal with it.
                await view.router.learn_circle(view.connection, circle.point, circle.radius_m)
    return row is not None


async def _assess_some(change: Change, taken: list[int], most: int) -> bool:
    """Whether more are due."""
    units, more, give_way_at = None, True, time.monotonic() + _LONGEST_TURN_S
    while more and len(taken) < most and not (taken and time.monotonic() > give_way_at):
        incident_id, more = await (await change.connection.execute(_TAKE_NEXT_DUE)).fetchone() or (None, False)
        if incident_id is None:
            break
        taken.append(incident_id)
        if units is None:
            units = await available_units(change.connection, change.config, change.now)
        if sent := await assess(change, await get_incident(change.connection, incident_id), units):
            units = [unit for unit in units if unit.id != sent.id]
    if units == []:
        await change.connection.execute(_LEAVE_WAITING)
    return more


async def _leave_to_an_operator(room: ControlRoom, incident_id: int) -> None:
    """Left due, it would stand in the way of every other incident."""
    async with room.change() as change:
        await change.connection.execute(_MARK_ASSESSED, [incident_id])
        text = "no unit could be ranked because of a fault; see the log, and dispatch by hand"
        await raise_alarm(change.connection, "dispatch_failed", str(incident_id), text)
