"""Calls with no cell location take their place from the BD-112L register."""

from collections.abc import Mapping
from typing import Any

from dispatchd.base.errors import Refused
from dispatchd.room.control import Change
from dispatchd.room.incidents.call_facts import as_line
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.line_lookup import locate_line, look_up
from dispatchd.room.incidents.queries import incident_in_hand
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Event, FixedLine, Incident
from dispatchd.room.model.positions import Location
from gateway.records import LineLocation


async def facts_of_number(change: Change, number: str | None) -> dict[str, Any]:
    """The incident's fields that the register can fill; none for an unknown number."""
    line = await locate_line(change, number)
    return _facts(line) if line else {}


async def locate_again(change: Change, incident_id: int) -> None:
    """Article 3.7. A carrier's later file, or a corrected number, may know better."""
    change.attempt("bd112l.lookup", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    if not incident.caller.number:
        raise Refused(f"incident {incident_id} has no caller's number to look up")
    if incident.location and not (incident.is_placed_by_register or incident.is_placed_by_person):
        raise Refused(f"incident {incident_id} has the network's own location, which only a new call renews")
    if not (line := await look_up(change, incident.caller.number)):
        raise Refused(f"the number of incident {incident_id} is not in the BD-112L register")
    facts = _facts(line)
    if not (facts["location"] or facts["neighbourhood"]) and _keeps_its_place(incident, line, facts["address"]):
        del facts["location"], facts["neighbourhood"], facts["location_problem"]
        was_approximate = bool(incident.fixed_line and incident.fixed_line.approximate)
        facts["fixed_line"] = facts["fixed_line"].model_copy(update={"approximate": was_approximate})
    await amend(change, incident, Event.LOCATED_AGAIN, {"line": line.number}, **facts)


def line_after_placing(incident: Incident, given: Mapping[str, Any]) -> dict[str, Any]:
    """What stays of the register's facts when a person gives a place: a first one keeps them, and a move does not."""
    placed = incident.model_copy(update=given)
    if not incident.fixed_line or placed.address.source != "bd112l":
        return {"fixed_line": None}
    if incident.place not in (None, placed.place):
        return {"fixed_line": None, "address": Address()}
    return {"fixed_line": incident.fixed_line.model_copy(update={"approximate": False})}


def _keeps_its_place(incident: Incident, line: LineLocation, address: Address) -> bool:
    """An address alone undoes no place, but for one of the register's own that it no longer stands by."""
    if incident.fixed_line and incident.is_placed_by_register:
        is_namesake = line.postal_problem and incident.fixed_line.approximate
        return not is_namesake and (incident.address == address or incident.address.source != "bd112l")
    return incident.place is not None


def _facts(line: LineLocation) -> dict[str, Any]:
    where, location = line.address, None
    if line.latitude is not None and line.longitude is not None:
        location = Location(source="bd112l", latitude=line.latitude, longitude=line.longitude, network=line.operator)
    address = {
        "street": f"{where.street_type or ''} {where.street}",
        "number": where.door,
        "complement": " ".join(filter(None, [where.building, where.floor, where.apartment])),
        "locality": where.locality,
        "postal_code": where.postal_code,
    }
    fixed_line = FixedLine(
        operator=line.operator,
        service_type=line.service_type,
        approximate=line.approximate,
        quarantined=line.quarantined,
    )
    return {
        "location": location,
        "location_problem": line.postal_problem,
        "neighbourhood": line.neighbourhood,
        # Whatever a carrier has put in a field, the call must open.
        "address": Address.model_validate({name: as_line(text) for name, text in address.items()}).given_by("bd112l"),
        "fixed_line": fixed_line,
    }
