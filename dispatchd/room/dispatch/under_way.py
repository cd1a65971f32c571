"""The units that are on their way: where each is by now, and which of them a rule may turn round."""

import json
from datetime import datetime, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from dispatchd.base.store.database import fetch_all
from dispatchd.base.store.working_set import Fact
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import View
from dispatchd.room.dispatch.situation import Errand
from dispatchd.room.fleet.positions import fresh_positions
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.incidents.relations import is_covered
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.incident import Dispatch
from dispatchd.room.routing.places import Point

# A unit that came by a diversion is never diverted again by a rule. One with no route went to a place off the roads.
_DIVERTIBLE = """
FROM dispatches JOIN incidents ON incidents.id = incident_id JOIN units ON units.id = unit_id
WHERE ended_at IS NULL AND dispatches.arrived_at IS NULL AND diverted_from IS NULL AND route IS NOT NULL
  AND severity <> 'high' AND custody = 'ours' AND units.status = 'available'
"""
_ON_ERRANDS = f"""
SELECT to_jsonb(dispatches) - 'incident_id' - 'unit_id' - 'decision' AS dispatch, call_sign, incident_id, severity,
    EXISTS (SELECT FROM dispatches WHERE incident_id = incidents.id AND diverted_to IS NOT NULL) AS has_lost_a_unit,
    relation IS NOT NULL AS is_related
{_DIVERTIBLE} ORDER BY unit_id
"""
ERRANDS: Fact[dict[int, int]] = Fact(
    f"SELECT json_agg(json_build_array(unit_id, dispatches.id)) {_DIVERTIBLE}",
    lambda text: dict(json.loads(text) or ()),
)
"""The dispatch of each unit that is on an errand: enough to notice a new one."""
# A crew that reports no states is `dispatched` all the while that it is on scene.
_SILENT_CREWS_GRACE = timedelta(minutes=2)


class _OnErrand(NamedTuple):
    dispatch: dict[str, object]
    call_sign: str
    incident_id: int
    severity: Severity
    has_lost_a_unit: bool
    is_related: bool


async def divertible_units(view: View) -> list[tuple[CrewedUnit, Errand]]:
    rows = await fetch_all(view.connection, _OnErrand, _ON_ERRANDS)
    positions = await fresh_positions(view.connection, view.config, view.now) if rows else {}
    units = []
    for row in rows:
        dispatch = Dispatch.model_validate(row.dispatch)
        if not _may_be_on_scene(dispatch, view.now) and not await _is_repeat_call(view, row):
            unit = where_now(dispatch, positions, view.now).model_copy(update={"call_sign": row.call_sign})
            units.append((unit, Errand(row.incident_id, row.severity, row.has_lost_a_unit)))
    return units


def where_now(dispatch: Dispatch, positions: dict[int, Point], now: datetime) -> CrewedUnit:
    """At its tracker's position, or else at the last point of its route that it should have passed."""
    unit, route = dispatch.unit, dispatch.route
    if position := positions.get(unit.id):
        return unit.model_copy(update={"position": position})
    if not route or not route.minutes or not route.path:
        return unit
    set_off = next((step.at for step in dispatch.steps if step.state == "on_the_way"), dispatch.dispatched_at)
    along = list(accumulate((one.metres_to(other) for one, other in pairwise(route.path)), initial=0.0))
    driven = along[-1] * (now - set_off) / timedelta(minutes=route.minutes)
    passed = [point for point, metres in zip(route.path, along, strict=True) if 0 < metres <= driven]
    return unit.model_copy(update={"position": passed[-1]}) if passed else unit


async def _is_repeat_call(view: View, row: _OnErrand) -> bool:
    """No rule would give it another unit."""
    return row.is_related and await is_covered(view, await get_incident(view.connection, row.incident_id))


def _may_be_on_scene(dispatch: Dispatch, now: datetime) -> bool:
    return (
        dispatch.state == "dispatched" and now > (dispatch.expected_at or dispatch.dispatched_at) + _SILENT_CREWS_GRACE
    )
