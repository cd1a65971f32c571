"""The incidents that have no unit: the most severe is served first, and then the oldest."""

import logging

import psycopg

from dispatchd.alarms.board import raise_alarm
from dispatchd.dispatch.decisions import assess
from dispatchd.fleet.availability import available_units
from dispatchd.incidents.model import WaitingReason
from dispatchd.incidents.queries import get_incident
from dispatchd.room import Change, ControlRoom
from dispatchd.store.database import fetch_value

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
_FOR_A_UNIT = (WaitingReason.NO_COMPLIANT_UNIT, WaitingReason.AWAITING_OPERATOR)

log = logging.getLogger(__name__)


async def reconsider(change: Change, reasons: tuple[WaitingReason, ...] = _FOR_A_UNIT) -> None:
    """Put the incidents that wait for these reasons back in line, where a newer, lesser call cannot overtake them."""
    await change.connection.execute(_MARK_DUE, [[reason.value for reason in reasons]])


async def serve_waiting(room: ControlRoom) -> None:
    """Assess each incident that is due, in a change of its own."""
    while await _is_any_due(room):
        incident_id = None
        try:
            async with room.change() as change:
                if incident_id := await fetch_value(change.connection, _TAKE_NEXT_DUE):
                    await _assess(change, incident_id)
        except psycopg.OperationalError:
            raise
        except Exception:
            if incident_id is None:
                raise
            # Left due, it would stand in the way of every other incident.
            log.exception("incident %d could not be assessed", incident_id)
            async with room.change() as change:
                await change.connection.execute(_MARK_ASSESSED, [incident_id])
                text = "no unit could be ranked because of a fault; see the log, and dispatch by hand"
                await raise_alarm(change.connection, "dispatch_failed", str(incident_id), text)


async def _is_any_due(room: ControlRoom) -> bool:
    async with room.view() as view:
        return bool(await fetch_value(view.connection, _NEXT_DUE))


async def _assess(change: Change, incident_id: int) -> None:
    units = await available_units(change.connection, change.config, change.now)
    await assess(change, await get_incident(change.connection, incident_id), units)
    if not units:
        await change.connection.execute(_LEAVE_WAITING)
