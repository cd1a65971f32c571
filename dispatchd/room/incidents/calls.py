"""Calls from the gateway become incidents, each once."""

import re
from collections.abc import Sequence
from typing import Any

from dispatchd.base.store.facts import Wanted
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.incidents import legs
from dispatchd.room.incidents.call_facts import address_in, as_line, caller_in, location_of, sightings_of, vehicle_in
from dispatchd.room.incidents.changes import amend, open_incident
from dispatchd.room.incidents.fixed_lines import facts_of_number
from dispatchd.room.incidents.positions import offer_position, withdraw_cells
from dispatchd.room.incidents.queries import INCIDENT, get_incident
from dispatchd.room.incidents.relations import relate
from dispatchd.room.incidents.storage import INCIDENTS
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Event, Incident, Report
from dispatchd.room.routing.storage import ROADS
from gateway.records import TAKEN_BACK, Call, LocationRecord
from gateway.sightings import is_interworked, is_same_leg, is_transfer

_LONGEST_URI = 2000
_THEIR_INCIDENTS = "SELECT incident_id FROM calls WHERE key = ANY(ARRAY(SELECT json_array_elements_text(%s::json)))"


def facts_for_calls(room: ControlRoom, calls: Sequence[Call]) -> list[Wanted]:
    """All that most calls need."""
    with_news = list({call.key for call in calls if call.revision or (call.released_at and not call.answered_at)})
    return [
        Wanted([ROADS, INCIDENTS.coming_id, *room.observed(by_incident=False)]),
        *legs.wanted_for(calls),
        Wanted([INCIDENT, *room.observed(by_incident=True)], with_news, _THEIR_INCIDENTS),
    ]


async def take_call(change: Change, call: Call) -> tuple[int, bool]:
    """The call's incident, and whether it was opened just now."""
    connection = change.connection
    incident_id, has_news, former_number = await legs.update_leg(connection, call)
    if incident_id is None:
        incident_id = _incident_of(call, await legs.calls_near(connection, call))
        if incident_id is None:
            return await _open(change, call), True
        await legs.add_leg(connection, incident_id, call, is_only=False)
    elif has_news and call.record.location and await legs.detach_if_elsewhere(connection, incident_id, call):
        return await _open(change, call), True
    if has_news:
        await _catch_up(change, incident_id, call, former_number)
    return incident_id, False


def _incident_of(call: Call, known_calls: list[legs.KnownCall]) -> int | None:
    """The incident of the call that this is a further leg of, if any."""
    nearest_first = sorted(known_calls, key=lambda known: abs(known.legs[0].record.time - call.record.time))
    for known in nearest_first:
        if any(is_same_leg(leg, call) for leg in known.legs):
            return known.incident_id
    for known in nearest_first:
        # Every leg must fit, so legs pair off one to one: two callers behind one switchboard stay two.
        if all(is_interworked(leg, call) for leg in known.legs):
            return known.incident_id
    for known in nearest_first:
        # A release may have been missed, and a closed incident must never swallow a new call.
        if known.is_in_hand and is_transfer(known.legs, call, is_single_line=known.is_single_line):
            return known.incident_id
    return None


async def _open(change: Change, call: Call) -> int:
    record, severity = call.record, change.config.dispatch.provisional_severity
    earlier = await legs.earlier_incident(change.connection, call, change.now)
    report = Report(
        source="call",
        occurred_at=record.time,
        severity=severity,
        caller=caller_in(record),
        dropped=bool(call.released_at and not call.answered_at),
        **await _place(change, call) | _particulars(call, Address()),
    )
    incident_id = await open_incident(change, report)
    await legs.add_leg(change.connection, incident_id, call, is_only=True)
    if call.updates:
        await offer_position(change, incident_id, *sightings_of(call))
    if earlier:
        await relate(change, incident_id, earlier, "linked")
    return incident_id


async def _catch_up(change: Change, incident_id: int, call: Call, former_number: str | None) -> None:
    """Give the incident what it lacks. What it has, from another leg or from an operator, stays."""
    incident, record = await get_incident(change.connection, incident_id), call.record
    news: dict[str, Any] = {}
    is_corrected = bool(former_number) and incident.caller.number == former_number
    if is_corrected or (record.calling and not incident.caller.number):
        news["caller"] = incident.caller.model_copy(update=caller_in(record).model_dump(exclude_unset=True))
    elif record.imei and not incident.caller.imei:
        news["caller"] = incident.caller.model_copy(update={"imei": caller_in(record).imei})
    is_taken_back = TAKEN_BACK in record.field_problems and not await legs.is_located(change.connection, incident_id)
    is_misplaced = is_taken_back and bool(incident.location and incident.location.source == "cell")
    is_open_to_better = incident.place is None or incident.is_placed_by_register
    if is_misplaced or ((record.location or is_corrected) and is_open_to_better):
        # The network knows where the call is from; the register only where a number was installed.
        forgotten = {"location": None, "fixed_line": None, "neighbourhood": None, "address": Address()}
        news |= forgotten | await _place(change, call)
        if not incident.address.is_empty and incident.address.source != "bd112l":
            del news["address"]
    elif incident.place is None and not incident.fixed_line and (news or record.redirecting):
        news |= await _place(change, call)
        if not incident.address.is_empty:
            news.pop("address", None)
    dropped = await legs.is_dropped(change.connection, call)
    event = Event.CALL_DROPPED if dropped and not incident.dropped else Event.CALL_UPDATED
    news |= _particulars(call, news.get("address", incident.address))
    amended = await amend(change, incident, event, dropped=dropped, **news)
    if is_taken_back and incident.positions:
        await withdraw_cells(change, incident_id)
    if call.updates or incident.positions or _is_of_another_source(record, amended):
        await offer_position(change, incident_id, *sightings_of(call))
    may_be_linked = amended.caller.number != incident.caller.number and not (
        incident.closed_at or incident.principal_id or incident.dependants
    )
    if may_be_linked and (earlier := await legs.earlier_incident(change.connection, call, change.now, incident_id)):
        await relate(change, incident_id, earlier, "linked")


def _is_of_another_source(record: LocationRecord, incident: Incident) -> bool:
    """As when one call is seen as SIP on one tap and as ISUP on another."""
    if not (record.location and incident.location) or incident.is_placed_by_person:
        return False
    return incident.location.source != record.location.source


async def _place(change: Change, call: Call) -> dict[str, Any]:
    """From its record: later positions are weighed."""
    record, address = call.record, address_in(call)
    if record.location:
        return {"location": location_of(record.location, record.vehicle), "location_problem": None}
    registered = await facts_of_number(change, record.calling)
    if registered and address and address.street and not _is_same_postal_code(address, registered["address"]):
        registered = {}  # A number that is used over the Internet goes where its owner does.
    return {"location_problem": record.location_problem} | registered


def _is_same_postal_code(one: Address, other: Address) -> bool:
    return bool(one.postal_code) and len({re.sub(r"\W", "", each.postal_code or "") for each in (one, other)}) == 1


def _particulars(call: Call, address: Address) -> dict[str, Any]:
    """What it says besides its positions. An address that a person gave stays."""
    is_open = address.is_empty or address.source in ("bd112l", "call")
    said = {
        "location_uri": as_line(call.record.location_uri, _LONGEST_URI),
        "vehicle": vehicle_in(call),
        "address": address_in(call) if is_open else None,
    }
    return {name: value for name, value in said.items() if value}
