"""The daemon's round: notice what has changed for the incidents that wait, and how long they have waited."""

from datetime import timedelta

from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.dispatch.waiting import reconsider, serve_waiting
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.fleet.editing import note_shift_changes
from dispatchd.room.model.incident import WaitingReason
from dispatchd.room.routing.places import Place

_ALARM = "incident_waiting"
_ALARMED = "SELECT FROM alarms WHERE kind = %(kind)s AND subject = incidents.id::text AND cleared_at IS NULL"
_OVERDUE = f"""
SELECT id, severity, waiting_reason FROM incidents
WHERE closed_at IS NULL AND status = 'open' AND custody <> 'handed_over'
  AND opened_at <= %(since)s AND NOT EXISTS ({_ALARMED})
ORDER BY id LIMIT 200
"""
_SERVED = """
SELECT subject FROM alarms WHERE kind = %(kind)s AND cleared_at IS NULL
  AND subject NOT IN (
    SELECT id::text FROM incidents WHERE closed_at IS NULL AND status = 'open' AND custody <> 'handed_over'
)
"""


class Rounds:
    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._roads: int | None = None
        self._shift: str | None = None
        self._units: set[tuple[int, str, Place]] = set()

    async def go_round(self) -> None:
        async with self._room.view() as view:
            roads = await view.router.version(view.connection)
            available = await available_units(view.connection, view.config, view.now)
        if (shift := view.config.shift_at(view.now)) != self._shift:
            async with self._room.change() as change:
                await note_shift_changes(change)
            self._shift = shift
        units = {(unit.id, unit.type, unit.start) for unit in available}
        if reasons := self._reasons_outdated(roads, units):
            async with self._room.change() as change:
                await reconsider(change, reasons)
        self._roads, self._units = roads, units
        await serve_waiting(self._room)
        async with self._room.view() as view:
            await _keep_alarms(view)

    def _reasons_outdated(self, roads: int, units: set[tuple[int, str, Place]]) -> tuple[WaitingReason, ...]:
        if roads != self._roads:
            return tuple(WaitingReason)
        if not units <= self._units:
            return WaitingReason.NO_COMPLIANT_UNIT, WaitingReason.AWAITING_OPERATOR
        return (WaitingReason.AWAITING_OPERATOR,) if units != self._units else ()


async def _keep_alarms(view: View) -> None:
    connection, patience_s = view.connection, view.config.dispatch.waiting_alarm_s
    values = {"kind": _ALARM, "since": view.now - timedelta(seconds=patience_s)}
    for incident_id, severity, reason in await (await connection.execute(_OVERDUE, values)).fetchall():
        text = f"incident {incident_id} ({severity}) has no unit after {patience_s:g} s: {reason or 'not assessed'}"
        await raise_alarm(connection, _ALARM, str(incident_id), text)
    for (subject,) in await (await connection.execute(_SERVED, values)).fetchall():
        await clear_alarm(connection, _ALARM, subject)
