"""Incidents that belong together: one principal, and those linked to it or complementary to it."""

from dispatchd.errors import Refused
from dispatchd.incidents.changes import amend, record
from dispatchd.incidents.model import Event, Incident, Location, Relation, WaitingReason
from dispatchd.incidents.queries import get_incident, relatives_in_hand
from dispatchd.room import Change, View

_SAME_SCENE_M = 500


async def relate(change: Change, incident_id: int, other_id: int, relation: Relation) -> None:
    """Put an incident under another, or under that one's principal."""
    incident, other = (
        await get_incident(change.connection, incident_id),
        await get_incident(change.connection, other_id),
    )
    principal_id = other.principal_id or other.id
    if principal_id == incident.id or incident.dependants:
        raise Refused(f"incident {incident.id} cannot go under itself, nor under another while it is a principal")
    await amend(change, incident, Event.RELATED, principal_id=principal_id, relation=relation)
    for changed in {principal_id, incident.principal_id or principal_id}:
        await record(change, changed, Event.RELATED, after={"dependant": incident.id})


async def is_covered(view: View, incident: Incident) -> bool:
    """Whether an earlier, related incident stands for the same scene, so that a second unit is an operator's choice."""
    if incident.relation != "linked" or not (here := incident.location):
        return False
    return any(
        relative.id < incident.id
        and relative.waiting_reason not in (WaitingReason.REPEAT_CALL, WaitingReason.OUTSIDE_NETWORK)
        and relative.urgency >= incident.urgency
        and _is_same_scene(here, relative.location)
        for relative in await relatives_in_hand(view.connection, incident)
    )


def _is_same_scene(here: Location, there: Location | None) -> bool:
    return there is not None and here.point.metres_to(there.point) <= _SAME_SCENE_M
