"""Sending a unit, or saying why none is sent."""

from dispatchd.dispatch.candidates import Candidate, rank_units
from dispatchd.errors import Refused
from dispatchd.incidents.changes import amend
from dispatchd.incidents.model import Event, Incident, Recommendation, WaitingReason
from dispatchd.incidents.queries import get_incident
from dispatchd.incidents.relations import is_covered
from dispatchd.room import Change
from dispatchd.routing.places import OutsideNetwork
from dispatchd.store.rows import insert

_RECOMMENDED_UNITS = 5


async def assess(change: Change, incident_id: int) -> None:
    """Leave an open incident with a unit, or with the reason why it waits."""
    incident = await get_incident(change.connection, incident_id)
    if incident.status != "open" or incident.place is None:
        return
    try:
        compliant = [each for each in await rank_units(change, incident, incident.place) if each.compliant]
    except OutsideNetwork:
        await _wait(change, incident, WaitingReason.OUTSIDE_NETWORK, [])
        return
    if await is_covered(change, incident):
        await _wait(change, incident, WaitingReason.REPEAT_CALL, compliant[:_RECOMMENDED_UNITS])
    elif not compliant:
        await _wait(change, incident, WaitingReason.NO_COMPLIANT_UNIT, [])
    elif change.config.dispatch.mode == "recommend":
        await _wait(change, incident, WaitingReason.AWAITING_OPERATOR, compliant[:_RECOMMENDED_UNITS])
    else:
        await _send(change, incident, compliant[0])


async def send_chosen_unit(change: Change, incident_id: int, call_sign: str) -> None:
    incident = await get_incident(change.connection, incident_id)
    if incident.place is None:
        raise Refused(f"incident {incident_id} has no location")
    for candidate in await rank_units(change, incident, incident.place):
        if candidate.unit.call_sign == call_sign and candidate.compliant:
            await _send(change, incident, candidate)
            return
    raise Refused(f"{call_sign} is not an available, compliant unit for incident {incident_id}")


async def _wait(change: Change, incident: Incident, reason: WaitingReason, best: list[Candidate]) -> None:
    ranking = tuple(
        Recommendation(call_sign=each.unit.call_sign, km=each.route.km, minutes=each.route.minutes)
        for each in best
        if each.route
    )
    await amend(change, incident, Event.WAITING, waiting_reason=reason, ranking=ranking)


async def _send(change: Change, incident: Incident, candidate: Candidate) -> None:
    dispatch = {
        "incident_id": incident.id,
        "unit_id": candidate.unit.id,
        "dispatched_at": change.now,
        "author": change.author,
        "unit": candidate.unit,
        "route": candidate.route,
    }
    await insert(change.connection, "dispatches", dispatch)
    note = {"unit": candidate.unit.call_sign}
    await amend(change, incident, Event.UNIT_DISPATCHED, note, status="dispatched", waiting_reason=None, ranking=())
