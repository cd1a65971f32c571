"""The room as it stands, a short line for each thing: what `watch` shows, and what the API's events carry."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all
from dispatchd.config.alarms import Gravity
from dispatchd.config.dispatch import Severity
from dispatchd.room.alarms.board import active_alarms
from dispatchd.room.control import View
from dispatchd.room.fleet.availability import crewed_units
from dispatchd.room.model.incident import Status, WaitingReason

_LINE = """
SELECT incidents.id, opened_at, status, severity, type, source, neighbourhood, waiting_reason,
       advice->>'reason' AS reason, closed_at IS NULL AND custody <> 'handed_over' AND (
           (status = 'open' AND waiting_reason IS DISTINCT FROM 'repeat_call') OR advice->>'has_fit_unit' = 'false'
       ) IS TRUE AS is_waiting,
       location['latitude'] AS latitude, location['longitude'] AS longitude, location['radius_m'] AS radius_m,
       ARRAY(
           SELECT json_build_object(
               'id', unit_id, 'call_sign', unit->'call_sign', 'state', coalesce(steps->-1->>'state', 'dispatched')
           ) FROM dispatches WHERE incident_id = incidents.id AND ended_at IS NULL ORDER BY id
       ) AS units, closed_at
"""
_IN_HAND = f"{_LINE} FROM incidents WHERE closed_at IS NULL AND id > %s ORDER BY id LIMIT %s"
_BY_IDS = f"{_LINE} FROM incidents WHERE id = ANY(%s)"
_ENTRIES = """
SELECT id, incident_id, at, event, author->>'name' AS author FROM history WHERE id > %s AND id <= %s
ORDER BY id LIMIT %s
"""
_UNITS = """
SELECT units.id, call_sign, type, base, status, incident_id, steps->-1->>'state'
FROM units LEFT JOIN dispatches ON unit_id = units.id AND ended_at IS NULL ORDER BY units.id
"""
# It answers the roll call every two seconds.
_DAEMONS = "SELECT run::text, name, heard_at > now() - interval '6 s', started_at, taps FROM daemons ORDER BY name, run"


class IncidentLine(NamedTuple):
    id: int
    opened_at: datetime
    status: Status
    severity: Severity
    type: str | None
    source: str
    neighbourhood: str | None
    waiting_reason: WaitingReason | None
    reason: str | None
    """Why it lacks the unit that it needs, in words."""
    is_waiting: bool
    """It needs a unit from us, though it may have one that is not fit."""
    latitude: float | None
    longitude: float | None
    radius_m: int | None
    units: list[dict[str, Any]]
    closed_at: datetime | None


class Entry(NamedTuple):
    id: int
    incident_id: int
    at: datetime
    event: str
    author: str | None


class UnitLine(NamedTuple):
    id: int
    call_sign: str
    type: str
    base: str
    status: Literal["available", "in_service", "no_crew", "unavailable", "maintenance"]
    incident_id: int | None
    state: str | None
    """How far it has got on that incident."""


class AlarmLine(NamedTuple):
    id: str
    kind: str
    subject: str
    text: str
    raised_at: datetime
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    gravity: Gravity


class DaemonLine(NamedTuple):
    id: str
    name: str
    state: Literal["running", "silent"]
    started_at: datetime


class TapLine(NamedTuple):
    id: str
    name: str
    daemon: str
    state: str
    """`up`, what its alarm says (`down`, `silent`...), or `unknown` if its daemon is silent."""
    frames: int


class ConsumerLine(NamedTuple):
    id: int
    name: str
    state: Literal["ok", "late", "disabled"]
    backlog: int
    waiting_since: datetime | None


class Surroundings(NamedTuple):
    """All but the incidents. None of these has a history, so a change is found by comparing."""

    daemons: list[DaemonLine]
    taps: list[TapLine]
    units: list[UnitLine]
    consumers: list[ConsumerLine]
    alarms: list[AlarmLine]


async def incidents_in_hand(connection: Connection, above: int = 0, limit: int | None = None) -> list[IncidentLine]:
    return await fetch_all(connection, IncidentLine, _IN_HAND, [above, limit])


async def changes_between(
    connection: Connection, above: int, last: int, limit: int
) -> list[tuple[Entry, IncidentLine]]:
    """Entries of the history, each with its incident as it stands now."""
    entries = await fetch_all(connection, Entry, _ENTRIES, [above, last, limit])
    lines = await fetch_all(connection, IncidentLine, _BY_IDS, [[*{entry.incident_id for entry in entries}]])
    by_id = {line.id: line for line in lines}
    return [(entry, by_id[entry.incident_id]) for entry in entries]


async def find_entry(connection: Connection, entry_id: int) -> Entry | None:
    return next(iter(await fetch_all(connection, Entry, _ENTRIES, [entry_id - 1, entry_id, 1])), None)


async def read_surroundings(view: View, consumers: list[ConsumerLine]) -> Surroundings:
    """The consumers are an outside system's, which the room does not know."""
    daemons, taps = [], []
    for run, name, is_heard, started_at, reports in await (await view.connection.execute(_DAEMONS)).fetchall():
        daemons.append(DaemonLine(run, name, "running" if is_heard else "silent", started_at))
        taps += [
            TapLine(f"{run}/{tap['name']}", tap["name"], name, tap["state"] if is_heard else "unknown", tap["frames"])
            for tap in reports
        ]
    alarms = [AlarmLine(f"{each.kind}/{each.subject}", **vars(each)) for each in await active_alarms(view.connection)]
    return Surroundings(daemons, taps, await _units(view), consumers, alarms)


async def _units(view: View) -> list[UnitLine]:
    crewed = {unit.id for unit in await crewed_units(view.connection, view.config, view.config.shift_at(view.now))}
    lines = []
    for unit in map(UnitLine._make, await (await view.connection.execute(_UNITS)).fetchall()):
        if unit.incident_id:
            lines.append(unit._replace(status="in_service"))
        elif unit.status == "available" and unit.id not in crewed:
            lines.append(unit._replace(status="no_crew"))
        else:
            lines.append(unit)
    return lines
