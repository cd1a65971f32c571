"""Incidents, and a unit's dispatches, a row each (SOS-Rota RF04)."""

from datetime import datetime
from typing import Annotated, NamedTuple

from pydantic import AwareDatetime, Field

from dispatchd.base.errors import NotFound
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.values import Id, Value
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import View
from dispatchd.room.incidents.queries import last_entry_id
from dispatchd.room.model.incident import Status, WaitingReason
from dispatchd.room.reports.selection import DispatchFilter, IncidentFilter, Selection, select

_RANKS = {"high": 1, "medium": 2, "low": 3}
_URGENCY = "array_position(ARRAY['high', 'medium', 'low'], severity), opened_at, id"
_IS_AHEAD = f"({_URGENCY}) > (%(rank)s, %(opened_at)s, %(id)s)"
_MOVED_BEHIND = f"""
SELECT id, entry_id FROM incidents JOIN (
    SELECT incident_id AS id, max(id) AS entry_id FROM history
    WHERE id > %(entry_id)s AND before ? 'severity' GROUP BY incident_id
) AS moved USING (id)
WHERE NOT {_IS_AHEAD} AND {{}} ORDER BY entry_id LIMIT %(limit)s
"""
# The page is chosen first, so that the rows which an offset skips cost little.
_INCIDENTS = f"""
SELECT id, opened_at, status, severity, type, shift, source, neighbourhood, waiting_reason,
       location['latitude'] AS latitude, location['longitude'] AS longitude, location['radius_m'] AS radius_m,
       ARRAY(SELECT unit->>'call_sign' FROM dispatches WHERE incident_id = incidents.id ORDER BY id) AS units,
       round(extract(epoch FROM arrived_at - opened_at) / 60, 2) AS response_minutes, closed_at,
       ARRAY(SELECT unit_id FROM dispatches WHERE incident_id = incidents.id ORDER BY id) AS unit_ids
FROM incidents WHERE id = ANY(ARRAY(
    SELECT id FROM incidents WHERE {{}} ORDER BY {_URGENCY} LIMIT %(limit)s OFFSET %(offset)s
))
ORDER BY {_URGENCY}
"""
_DISPATCHES = """
SELECT dispatches.id, incident_id, severity, type, neighbourhood, unit->>'team' AS team,
       dispatched_at, dispatches.arrived_at, ended_at, route['km'] AS km, route['minutes'] AS expected_minutes,
       round(extract(epoch FROM dispatches.arrived_at - dispatched_at) / 60, 2) AS travel_minutes,
       round(extract(epoch FROM ended_at - dispatched_at) / 60, 2) AS total_minutes,
       coalesce(steps->-1->>'state', 'dispatched') AS state, status AS incident_status, override_reason
FROM dispatches JOIN incidents ON incidents.id = incident_id
WHERE dispatches.id = ANY(ARRAY(
    SELECT dispatches.id FROM dispatches LEFT JOIN incidents ON incidents.id = incident_id
    WHERE unit_id = %(unit_id)s AND {}
    ORDER BY dispatched_at DESC, dispatches.id DESC LIMIT %(limit)s OFFSET %(offset)s
))
ORDER BY dispatched_at DESC, dispatches.id DESC
"""
_IS_OLDER = " AND (dispatched_at, dispatches.id) < (%(dispatched_at)s, %(id)s)"
_UNIT_EXISTS = "SELECT true FROM units WHERE id = %s"


class IncidentPlace(NamedTuple):
    """How far a walk through the list has got."""

    severity: Severity
    opened_at: AwareDatetime
    id: Id
    entry_id: Annotated[int, Field(ge=0, lt=2**53)]
    """The changes of severity up to this entry of the history are accounted for."""


class DispatchPlace(NamedTuple):
    dispatched_at: AwareDatetime
    id: Id


class IncidentRow(Value):
    id: int
    opened_at: datetime
    status: Status
    severity: Severity
    type: str | None
    shift: str
    source: str
    neighbourhood: str | None
    latitude: float | None
    longitude: float | None
    radius_m: int | None
    waiting_reason: WaitingReason | None
    units: list[str]
    """The call signs of all that were sent."""
    response_minutes: float | None
    """From opening until the first unit was on scene."""
    closed_at: datetime | None
    unit_ids: list[int]
    """In the order of `units`. A call sign may since have passed to another unit."""


class DispatchRow(Value):
    id: int
    incident_id: int
    severity: Severity
    type: str | None
    neighbourhood: str | None
    team: str | None
    dispatched_at: datetime
    arrived_at: datetime | None
    ended_at: datetime | None
    km: float | None
    expected_minutes: float | None
    travel_minutes: float | None
    total_minutes: float | None
    """From dispatch until the unit was free again."""
    state: str
    """The unit's last state on this dispatch."""
    incident_status: Status
    override_reason: str | None


async def find_incidents(view: View, wanted: IncidentFilter, limit: int, offset: int) -> list[IncidentRow]:
    """The most severe first, and then the oldest. With no status asked for, those in hand."""
    return await _incident_rows(view, await _listed(view, wanted), limit, offset)


async def walk_incidents(
    view: View, wanted: IncidentFilter, limit: int, offset: int, after: IncidentPlace | None
) -> tuple[list[IncidentRow], dict[int, IncidentPlace]]:
    """The same list from a place on, with the place after each row.

    Those that a new severity has moved behind that place come first, or the gravest would be the ones to be skipped.
    """
    selection, rows, places = await _listed(view, wanted), [], {}
    async with view.connection.transaction():
        await view.connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        entry_id = await last_entry_id(view.connection)
        if after:
            place = after._asdict() | {"rank": _RANKS[after.severity]}
            parameters = {**place, **selection.parameters, "limit": limit}
            moved = await view.connection.execute(_MOVED_BEHIND.format(selection.condition), parameters)
            places = {each: after._replace(entry_id=entry) for each, entry in await moved.fetchall()}
            rows = await _incident_rows(view, Selection.of_ids([*places]), limit, 0) if places else []
            rows.sort(key=lambda row: places[row.id].entry_id)
            selection = Selection(f"{selection.condition} AND {_IS_AHEAD}", parameters)
        ahead = await _incident_rows(view, selection, limit - len(rows), offset)
    places |= {row.id: IncidentPlace(row.severity, row.opened_at, row.id, entry_id) for row in ahead}
    return rows + ahead, places


async def _listed(view: View, wanted: IncidentFilter) -> Selection:
    selection = await select(view, wanted)
    return Selection(selection.condition + " AND closed_at IS NULL" * wanted.only_in_hand, selection.parameters)


async def _incident_rows(view: View, selection: Selection, limit: int, offset: int) -> list[IncidentRow]:
    parameters = selection.parameters | {"limit": limit, "offset": offset}
    return await fetch_all(view.connection, IncidentRow, _INCIDENTS.format(selection.condition), parameters)


async def find_dispatches(
    view: View, unit_id: int, wanted: DispatchFilter, limit: int, offset: int, after: DispatchPlace | None = None
) -> list[DispatchRow]:
    """Newest first."""
    if not await fetch_value(view.connection, _UNIT_EXISTS, [unit_id]):
        raise NotFound(f"there is no unit {unit_id}")
    selection = await select(view, wanted, "dispatched_at")
    parameters = selection.parameters | {"unit_id": unit_id, "limit": limit, "offset": offset}
    query = _DISPATCHES.format(selection.condition + (_IS_OLDER if after else ""))
    return await fetch_all(view.connection, DispatchRow, query, parameters | (after._asdict() if after else {}))
