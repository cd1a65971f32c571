"""The incidents that lack a unit: the most severe is served first, and then the oldest."""

import asyncio
import contextlib
import logging
import math
import time

import psycopg

from dispatchd.base.store.database import DATABASE_AWAY, error_summary, fetch_value, is_passing
from dispatchd.base.workers import Busy
from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.decisions import assess
from dispatchd.room.fleet.availability import available_units, crewed_units
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Location, WaitingReason

_REQUEST_PATIENCE_S = 2  # An answer to a person must not wait for a whole backlog.

# Within a severity: those with nobody, then those with a lesser unit, then those whose fit unit is late.
_DUE = """
SELECT {} FROM incidents WHERE closed_at IS NULL AND NOT assessed
ORDER BY array_position(ARRAY['high', 'medium', 'low'], severity), status <> 'open',
    coalesce(advice->'has_fit_unit' = 'true', false), id LIMIT {}
"""
_NEXT_LOCATION = _DUE.format("location, (SELECT revision FROM fleet_revision)", 1)
_TAKE_NEXT_DUE = f"""
UPDATE incidents SET assessed = true WHERE id = ({_DUE.format("id", 1)})
RETURNING id, reassess_at IS NOT NULL, EXISTS ({_DUE.format("", "1 OFFSET 1")})
"""
_PUT_OFF = """
UPDATE incidents SET assessed = true, reassess_at = now() + %(pause_s)s * interval '1 s' WHERE id = %(id)s
RETURNING (SELECT reassess_at IS NULL FROM incidents WHERE id = %(id)s)
"""
_MARK_MENDED = "UPDATE incidents SET reassess_at = NULL WHERE id = %s"
_FAILED = """
SELECT id FROM incidents WHERE closed_at IS NULL AND reassess_at <= now() AND assessed ORDER BY reassess_at LIMIT %s
"""
_WAITED_ENOUGH = """
SELECT id FROM incidents
WHERE closed_at IS NULL AND advice IS NOT NULL AND assessed AND (advice->>'late_unit_at')::timestamptz <= %s
"""
_REPEATS = """
SELECT id FROM incidents WHERE closed_at IS NULL AND waiting_reason = 'repeat_call' AND id > %s ORDER BY id LIMIT %s
"""
_MARK_THESE_DUE = "UPDATE incidents SET assessed = false WHERE id = ANY(%s) AND closed_at IS NULL"
_MARK_DUE = """
UPDATE incidents SET assessed = false
WHERE closed_at IS NULL AND assessed AND (waiting_reason = ANY(%s) OR (status <> 'open' AND advice IS NOT NULL))
"""
_MARK_GRAVE_DUE = """
UPDATE incidents SET assessed = false WHERE closed_at IS NULL AND advice IS NOT NULL AND assessed AND severity = 'high'
"""
# With no unit free, these would only be told again that there is none.
_LEAVE_WAITING = """
UPDATE incidents SET assessed = true WHERE status = 'open' AND NOT assessed AND waiting_reason = 'no_compliant_unit'
  AND reassess_at IS NULL AND severity <> 'high' AND ranking = '[]' AND advice->'is_alarmed' IS DISTINCT FROM 'true'
  AND coalesce(advice->'passed_over' = '[]', true)
"""
_MOST_IN_CHANGE = 25
_REPEATS_AT_ONCE = 20
_LEAST_RETRY_S = 0.5
_PAUSE_OVER_COST = 10  # A try that is slow to fail holds the turn, so it is made seldom.
_LONGEST_TURN_S = 0.02  # New calls wait for it.
_FOR_A_UNIT = (WaitingReason.NO_COMPLIANT_UNIT, WaitingReason.AWAITING_OPERATOR)

log = logging.getLogger(__name__)


async def reconsider(change: Change, reasons: tuple[WaitingReason, ...] = _FOR_A_UNIT) -> None:
    """Put back in line, where no newer, lesser call can overtake them, those that wait for these reasons or make do."""
    await change.connection.execute(_MARK_DUE, [[reason.value for reason in reasons]])


async def reconsider_grave(change: Change) -> None:
    """There is another unit that could be diverted."""
    await change.connection.execute(_MARK_GRAVE_DUE)


async def reconsider_after_wait(room: ControlRoom) -> None:
    await _mark_due(room, _WAITED_ENOUGH, [room.clock()])


async def retry_failed(room: ControlRoom, most: int | None) -> None:
    """Put back in line those that a fault kept from being assessed: it may have passed."""
    await _mark_due(room, _FAILED, [most])


async def reconsider_repeats(room: ControlRoom, after: int) -> int | None:
    """Put the next few repeat calls back in line. The last of them, if there may be more."""
    marked = await _mark_due(room, _REPEATS, [after, _REPEATS_AT_ONCE])
    return marked[-1] if len(marked) == _REPEATS_AT_ONCE else None


async def _mark_due(room: ControlRoom, query: str, values: list[object]) -> list[int]:
    async with room.view() as view:
        found = [incident_id for (incident_id,) in await (await view.connection.execute(query, values)).fetchall()]
    if found:
        async with room.change() as change:
            await change.connection.execute(_MARK_THESE_DUE, [found])
    return found


async def serve_waiting(room: ControlRoom, *, patience_s: float = math.inf) -> bool:
    """Assess each incident that is due. Those that have piled up share a commit.

    Once `patience_s` has passed, the rest stay due for the daemon's round. The answer is whether any do.
    """
    most, deadline = _MOST_IN_CHANGE, time.monotonic() + patience_s
    while await _look_ahead(room):
        taken: list[int] = []
        try:
            async with room.change() as change:
                began = time.monotonic()
                if not await _assess_some(change, taken, most):
                    return False
        except Exception as error:
            if is_passing(error) or not taken:
                raise
            most = 1  # Which finds the culprit.
            if len(taken) > 1:
                continue
            await _put_off(room, taken[0], error, time.monotonic() - began)
        if time.monotonic() >= deadline:
            return True
    return False


async def serve_briefly(room: ControlRoom) -> None:
    """After a request has been committed. It stands whatever happens here, and the daemon's round does what is left."""
    try:
        await serve_waiting(room, patience_s=_REQUEST_PATIENCE_S)
    except psycopg.Error as error:
        log.warning("dispatch is left to the daemon's round: %s", error_summary(error))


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
    """Whether any is due. What is learnt of the crews and of a circle is kept, so that comes first, out of turn."""
    async with room.view() as view:
        row = await (await view.connection.execute(_NEXT_LOCATION)).fetchone()
        with contextlib.suppress(Exception):  # The assessment will meet the same fault, and deal with it.
            if row:
                await crewed_units(view.connection, view.config, view.config.shift_at(view.now), row[1])
            if row and row[0] and (circle := Location.model_validate(row[0])).radius_m:
                await view.router.learn_circle(view.connection, circle.point, circle.radius_m)
    return row is not None


async def _assess_some(change: Change, taken: list[int], most: int) -> bool:
    """Whether more are due."""
    units, more, give_way_at = None, True, time.monotonic() + _LONGEST_TURN_S
    while more and len(taken) < most and not (taken and time.monotonic() > give_way_at):
        row = await (await change.connection.execute(_TAKE_NEXT_DUE)).fetchone()
        incident_id, had_failed, more = row or (None, False, False)
        if incident_id is None:
            break
        taken.append(incident_id)
        if units is None:
            units = await available_units(change.connection, change.config, change.now)
        if sent := await assess(change, await get_incident(change.connection, incident_id), units):
            more |= not sent <= {unit.id for unit in units}  # A diversion has put another incident back in line.
            units = [unit for unit in units if unit.id not in sent]
        if had_failed:
            await change.connection.execute(_MARK_MENDED, [incident_id])
            await clear_alarm(change.connection, "dispatch_failed", str(incident_id))
    if units == []:
        await change.connection.execute(_LEAVE_WAITING)
    return more


async def _put_off(room: ControlRoom, incident_id: int, error: Exception, cost_s: float) -> None:
    """Left due, it would stand in the way of every other incident."""
    values = {"id": incident_id, "pause_s": max(_LEAST_RETRY_S, _PAUSE_OVER_COST * cost_s)}
    async with room.change() as change:
        if await fetch_value(change.connection, _PUT_OFF, values):  # The first time
            trace = None if isinstance(error, psycopg.Error | Busy) else error
            log.error("incident %d could not be assessed: %s", incident_id, error_summary(error), exc_info=trace)
            text = f"no unit could be ranked ({error_summary(error)}); it is being tried again, or dispatch by hand"
            await raise_alarm(change.connection, "dispatch_failed", str(incident_id), text)
