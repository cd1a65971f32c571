"""Sending a unit, or saying why none is sent."""

import contextlib

from dispatchd.base.errors import Refused
from dispatchd.base.files.text import folded
from dispatchd.base.store.rows import insert
from dispatchd.room.control import Change
from dispatchd.room.dispatch.candidates import Candidate, as_candidate, best_candidates
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.queries import incident_in_hand
from dispatchd.room.incidents.relations import is_covered
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.incident import Event, Incident, Recommendation, Step, WaitingReason
from dispatchd.room.routing.places import OutsideNetwork

_RECOMMENDED_UNITS = 5
_NOT_OURS = {"offered": WaitingReason.AWAITING_ACCEPTANCE, "handed_over": WaitingReason.HANDED_OVER}


async def assess(change: Change, incident: Incident, available: list[CrewedUnit]) -> CrewedUnit | None:
    """Leave an open incident with a unit, which is returned, or with the reason why it waits."""
    if reason := _NOT_OURS.get(incident.custody):
        await _wait(change, incident, reason, [])
        return None
    # An operator has called these back, and only an operator sends them again.
    recalled = {dispatch.unit.id for dispatch in incident.dispatches}
    units = [unit for unit in available if unit.id not in recalled]
    is_repeat = await is_covered(change, incident)
    is_automatic = change.config.dispatch.mode == "automatic" and not is_repeat
    try:
        best = await best_candidates(change, incident, units, 1 if is_automatic else _RECOMMENDED_UNITS)
    except OutsideNetwork:
        reason = WaitingReason.NO_LOCATION if incident.place is None else WaitingReason.OUTSIDE_NETWORK
        await _wait(change, incident, reason, [])
        return None
    if is_repeat:
        await _wait(change, incident, WaitingReason.REPEAT_CALL, best)
    elif not best:
        await _wait(change, incident, WaitingReason.NO_COMPLIANT_UNIT, [])
    elif is_automatic:
        await _send(change, incident, best[0], None)
        return best[0].unit
    else:
        await _wait(change, incident, WaitingReason.AWAITING_OPERATOR, best)
    return None


async def send_chosen_unit(change: Change, incident_id: int, call_sign: str | None, reason: str | None = None) -> None:
    """An operator's choice. With no call sign, the best compliant unit."""
    change.attempt("incident.dispatch", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    if incident.custody != "ours":
        raise Refused(f"incident {incident_id} is another control room's; ask it, or open an incident of our own")
    # Calls wait meanwhile, and on a large map the routes of all units would take seconds.
    units, compliant = await available_units(change.connection, change.config, change.now), []
    with contextlib.suppress(OutsideNetwork):
        compliant = await best_candidates(change, incident, units, 1)
    if call_sign and (named := [unit for unit in units if folded(unit.call_sign) == folded(call_sign)]):
        chosen = await as_candidate(change, incident, named[0])
    elif compliant and not call_sign:
        chosen = compliant[0]
    else:
        raise Refused(f"RD03: {call_sign} is not an available unit" if call_sign else "RD03: no compliant unit is free")
    if not chosen.compliant:
        fault = "cannot arrive within the limit" if chosen.type_matches else "is not of the type needed"
        if compliant:
            raise Refused(f"RD03: {call_sign} {fault}, and {compliant[0].unit.call_sign} is compliant and free")
        if not reason:
            raise Refused(f"RD03: {call_sign} {fault}; give a reason to send it all the same")
    await _send(change, incident, chosen, None if chosen.compliant else reason)


async def _wait(change: Change, incident: Incident, reason: WaitingReason, best: list[Candidate]) -> None:
    # Units move all the time: only a new order is news.
    is_same_order = [each.unit.call_sign for each in best] == [each.call_sign for each in incident.ranking]
    if is_same_order and reason == incident.waiting_reason:
        return
    ranking = tuple(
        Recommendation(call_sign=each.unit.call_sign, km=each.route.km, minutes=each.route.minutes)
        for each in best
        if each.route
    )
    await amend(change, incident, Event.WAITING, waiting_reason=reason, ranking=ranking)


async def _send(change: Change, incident: Incident, candidate: Candidate, override_reason: str | None) -> None:
    unit = candidate.unit
    dispatch = {
        "incident_id": incident.id,
        "unit_id": unit.id,
        "dispatched_at": change.now,
        "author": change.author,
        "unit": unit,
        "route": candidate.route,
        "override_reason": override_reason,
        "vague_position": incident.is_vaguer_than(change.config.dispatch.vague_radius_m),
        "steps": (Step(state="dispatched", at=change.now, author=change.author),),
    }
    await insert(change.connection, "dispatches", dispatch)
    note = {"unit": unit.call_sign} | ({"override_reason": override_reason} if override_reason else {})
    status = "dispatched" if incident.status == "open" else incident.status
    is_unattended = change.operator and (incident.abandoned or not incident.operator)
    taken = {"operator": change.operator, "abandoned": incident.abandoned and False} if is_unattended else {}
    await amend(change, incident, Event.UNIT_DISPATCHED, note, status=status, waiting_reason=None, ranking=(), **taken)
    after = {"status": "in_service", "incident": incident.id, "override_reason": override_reason}
    await change.audit("unit.dispatch", f"unit {unit.call_sign}", {"status": "available"}, after)
