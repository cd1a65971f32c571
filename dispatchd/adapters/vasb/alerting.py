"""Keeps the nearest few volunteers on their way to each incident that calls for them.

This runs apart from dispatch, and after it: volunteers go beside the ambulance, and no fault here can hold one up.
"""

import math
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from dispatchd.adapters.vasb import alerts
from dispatchd.adapters.vasb.alerts import ACTIVE, IS_ACTIVE, Alert, State
from dispatchd.base.one_by_one import failures_of
from dispatchd.base.store.database import error_summary, fetch_value
from dispatchd.room.alarms.sweeping import set_all_alarms
from dispatchd.room.control import Change, ControlRoom, View
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Incident
from dispatchd.room.routing.places import Point

_METRES_IN_DEGREE = 111_000
_SAME_SPOT_M = 50

_INCIDENTS = f"""
SELECT id FROM incidents
WHERE closed_at IS NULL AND arrived_at IS NULL AND type = ANY(%(types)s) AND opened_at > %(since)s
UNION SELECT incident_id FROM volunteer_alerts WHERE {IS_ACTIVE} ORDER BY 1
"""
_FREE_NEARBY = f"""
SELECT id, latitude, longitude FROM volunteers
WHERE available AND NOT suspended AND reported_at > %(since)s AND abs(latitude - %(latitude)s) < %(degrees)s
  AND id NOT IN (SELECT volunteer_id FROM volunteer_alerts WHERE {IS_ACTIVE})
"""
_SUSPENDED = "SELECT coalesce(array_agg(id), '{}') FROM volunteers WHERE suspended AND id = ANY(%s)"
# Two reports of one emergency must not draw two sets of volunteers.
_ATTENDED_AS_ANOTHER = f"""
SELECT destination FROM volunteer_alerts JOIN incidents ON incidents.id = incident_id
WHERE incident_id < %(id)s AND %(principal)s IN (incidents.id, principal_id) AND {IS_ACTIVE}
"""


@dataclass
class _Plan:
    incident: Incident
    moves: list[tuple[Alert, State]]
    newcomers: list[tuple[int, int]]
    """The distance in metres, and the volunteer."""


async def keep_alerting(room: ControlRoom) -> None:
    texts = {
        str(number): f"the volunteers for incident {number} cannot be alerted or followed: {error_summary(error)}"
        for number, error in (await review_alerts(room)).items()
    }
    async with room.view() as view:
        await set_all_alarms(view.connection, "volunteers_failed", texts)


async def review_alerts(room: ControlRoom) -> dict[int, Exception]:
    """The incidents for which it failed. They keep volunteers from no other."""
    settings = room.config.vasb.volunteers
    async with room.view() as view:
        wanted = {
            "types": list(settings.incident_types),
            "since": view.now - timedelta(seconds=settings.alert_within_s),
        }
        incident_ids = [number for (number,) in await (await view.connection.execute(_INCIDENTS, wanted)).fetchall()]
    return await failures_of(partial(_review, room), incident_ids)


async def _review(room: ControlRoom, incident_id: int) -> None:
    async with room.view() as view:
        plan = await _plan(view, incident_id)
    if plan.moves or plan.newcomers:
        async with room.change() as change:
            await _carry_out(change, await _plan(change, incident_id))


async def _carry_out(change: Change, plan: _Plan) -> None:
    for known, state in plan.moves:
        await alerts.move(change, known, state)
    for metres, volunteer_id in plan.newcomers:
        assert plan.incident.location
        await alerts.alert(change, plan.incident.id, volunteer_id, plan.incident.location.point, metres)


async def _plan(view: View, incident_id: int) -> _Plan:
    settings = view.config.vasb.volunteers
    incident, known = (
        await get_incident(view.connection, incident_id),
        await alerts.alerts_of(view.connection, incident_id),
    )
    scene = _scene(view, incident)
    active = [each for each in known if each.state in ACTIVE]
    suspended = await fetch_value(view.connection, _SUSPENDED, [[each.volunteer_id for each in active]])
    moves: list[tuple[Alert, State]] = []
    on_their_way = 0
    for each in active:
        is_astray = scene is None or each.destination.metres_to(scene) > _SAME_SPOT_M
        if incident.closed_at or each.volunteer_id in suspended or (is_astray and each.state != "started"):
            moves.append((each, "stood_down"))
        elif each.state == "alerted" and (view.now - each.alerted_at).total_seconds() >= settings.answer_timeout_s:
            moves.append((each, "unanswered"))
        elif each.state != "accepted" or (view.now - each.heard_at).total_seconds() < settings.tracking_timeout_s:
            on_their_way += 1
    is_over = incident.arrived_at or any(each.state == "finished" for each in known)
    is_late = (view.now - incident.opened_at).total_seconds() >= settings.alert_within_s
    if not scene or is_over or is_late or on_their_way >= settings.count or await _is_duplicate(view, incident, scene):
        return _Plan(incident, moves, [])
    # Whoever was stood down because the place was corrected may be asked again.
    asked = {each.volunteer_id for each in known if each.state != "stood_down"}
    nearest = [pair for pair in await _free_volunteers_near(view, scene) if pair[1] not in asked]
    return _Plan(incident, moves, nearest[: settings.count - on_their_way])


def _scene(view: View, incident: Incident) -> Point | None:
    """Where volunteers should go, if anywhere."""
    settings = view.config.vasb.volunteers
    is_theirs = (
        incident.type in settings.incident_types and incident.custody != "offered" and incident.source != "support"
    )
    if (
        incident.closed_at
        or not is_theirs
        or not incident.location
        or incident.is_vaguer_than(settings.widest_circle_m)
    ):
        return None
    return incident.location.point


async def _is_duplicate(view: View, incident: Incident, scene: Point) -> bool:
    values = {"id": incident.id, "principal": incident.principal_id}
    rows = (
        await (await view.connection.execute(_ATTENDED_AS_ANOTHER, values)).fetchall() if incident.principal_id else []
    )
    return any(scene.metres_to(Point(*there)) <= view.config.vasb.volunteers.widest_circle_m for (there,) in rows)


async def _free_volunteers_near(view: View, scene: Point) -> list[tuple[int, int]]:
    settings = view.config.vasb.volunteers
    since = view.now - timedelta(seconds=settings.position_fresh_s)
    band = {"since": since, "latitude": scene.latitude, "degrees": settings.distance_m / _METRES_IN_DEGREE}
    rows = await (await view.connection.execute(_FREE_NEARBY, band)).fetchall()
    distances = ((math.ceil(scene.metres_to(Point(*position))), number) for number, *position in rows)
    return sorted(pair for pair in distances if pair[0] <= settings.distance_m)
