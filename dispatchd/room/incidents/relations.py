"""Incidents that belong together: one principal, and those linked to it or complementary to it."""

from dispatchd.base.errors import Refused
from dispatchd.config import Config
from dispatchd.room.control import Change, View
from dispatchd.room.incidents.changes import amend, record
from dispatchd.room.incidents.needs import needed_type
from dispatchd.room.incidents.queries import earlier_relatives, get_incident, incident_in_hand
from dispatchd.room.model.incident import Event, Incident, Relation, WaitingReason
from dispatchd.room.routing.places import Point
from gateway.sightings import subscriber

SAME_SCENE_M = 500


async def relate(change: Change, incident_id: int, other_id: int, relation: Relation) -> None:
    """Put an incident under another, or under that one's principal."""
    change.attempt("incident.relate", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    other = await get_incident(change.connection, other_id)
    principal_id = other.principal_id or other.id
    if incident.id in (other.id, principal_id) or incident.dependants:
        raise Refused(f"incident {incident.id} cannot go under itself, nor under another while it is a principal")
    await _move(change, incident, principal_id, relation)


async def separate(change: Change, incident_id: int) -> None:
    change.attempt("incident.separate", f"incident {incident_id}")
    await _move(change, await incident_in_hand(change.connection, incident_id), None, None)


async def _move(change: Change, incident: Incident, principal_id: int | None, relation: Relation | None) -> None:
    if (incident.principal_id, incident.relation) == (principal_id, relation):
        return
    await amend(change, incident, Event.RELATED, principal_id=principal_id, relation=relation)
    for changed in filter(None, dict.fromkeys([incident.principal_id, principal_id])):
        await record(change, changed, Event.RELATED, after={"dependant": incident.id})


async def is_covered(view: View, incident: Incident) -> bool:
    """Whether an earlier, related incident stands for the same scene, so that a second unit is an operator's choice."""
    if not incident.relation or incident.source == "support" or not incident.location:
        return False
    return any(
        relative.waiting_reason != WaitingReason.OUTSIDE_NETWORK
        and asks_no_more(view.config, incident, relative)
        and _is_same_scene(incident, relative)
        for relative in await earlier_relatives(view.connection, incident)
    )


def asks_no_more(config: Config, incident: Incident, other: Incident) -> bool:
    """Whether the other is of the same kind, and no less grave."""
    return (
        other.urgency >= incident.urgency
        and incident.type in (None, other.type)
        and (not incident.unit_type or config.fleet.fits(needed_type(config, other), incident.unit_type))
    )


async def rung_back_for(view: View, incident: Incident) -> list[Incident]:
    """The same caller's earlier incidents at the same scene, that no unit has reached."""
    if incident.relation != "linked" or not (caller := subscriber(incident.caller.number)):
        return []
    return [
        relative
        for relative in await earlier_relatives(view.connection, incident)
        if subscriber(relative.caller.number) == caller
        and not relative.arrived_at
        and _is_same_scene(incident, relative)
    ]


def _is_same_scene(one: Incident, other: Incident) -> bool:
    """Two calls from one cell stay at one scene when only one of them has been sharpened."""
    return any(here.metres_to(there) <= SAME_SCENE_M for here in _points_of(one) for there in _points_of(other))


def _points_of(incident: Incident) -> list[Point]:
    if not (location := incident.location):
        return []
    around = [] if incident.is_placed_by_person else [each.location for each in incident.positions]
    return [
        location.point,
        *(each.point for each in around if each.point.metres_to(location.point) <= 2 * (each.radius_m or 0)),
    ]
