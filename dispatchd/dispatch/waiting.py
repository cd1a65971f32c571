"""The incidents that have no unit: the most severe is served first, and then the oldest."""

import asyncio
import contextlib
import logging
import time

from dispatchd.alarms.board import raise_alarm
from dispatchd.dispatch.decisions import assess
from dispatchd.fleet.availability import available_units
from dispatchd.incidents.model import WaitingReason
from dispatchd.incidents.queries import get_incident
from dispatchd.room import Change, ControlRoom
from dispatchd.store.database import DATABASE_AWAY, fetch_value

_NEXT_DUE = """
SELECT id FROM incidents WHERE status = 'open' AND NOT assessed
ORDER BY array_position(ARRAY['high', 'medium', 'low'], severity), id LIMIT 1
"""
_TAKE_NEXT_DUE = f"UPDATE incidents SET assessed = true WHERE id = ({_NEXT_DUE}) RETURNING id"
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


async def serve_waiting(room: ControlRoom) -> None:
    """Assess each incident that is due. Those that have piled up share a commit."""
    most = _MOST_IN_CHANGE
    while await _is_any_due(room):
        taken: list[int] = []
        try:
            async with room.change() as change:
                await _assess_some(change, taken, most)
        except DATABASE_AWAY:
            raise
        except Exception:
            if not taken:
                raise
            if len(taken) == 1:
                log.exception("incident %d could not be assessed", taken[0])
                await _leave_to_an_operator(room, taken[0])
            most = 1  # Which finds the culprit.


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


async def _is_any_due(room: ControlRoom) -> bool:
    async with room.view() as view:
        return bool(await fetch_value(view.connection, _NEXT_DUE))


async def _assess_some(change: Change, taken: list[int], most: int) -> None:
    units, give_way_at = None, time.monotonic() + _LONGEST_TURN_S
    while len(taken) < most and (incident_id := await fetch_value(change.connection, _TAKE_NEXT_DUE)):
        taken.append(incident_id)
        if units is None:
            units = await available_units(change.connection, change.config, change.now)
        if sent := await assess(change, await get_incident(change.connection, incident_id), units):
            units = [unit for unit in units if unit.id != sent.id]
        if time.monotonic() > give_way_at:
            break
    if units == []:
        await change.connection.execute(_LEAVE_WAITING)


async def _leave_to_an_operator(room: ControlRoom, incident_id: int) -> None:
    """Left due, it would stand in the way of every other incident."""
    async with room.change() as change:
        await change.connection.execute(_MARK_ASSESSED, [incident_id])
        text = "no unit could be ranked because of a fault; see the log, and dispatch by hand"
        await raise_alarm(change.connection, "dispatch_failed", str(incident_id), text)
