"""Incidents in a few words."""

from collections.abc import Iterable

import click

from decoders import vehicles
from dispatchd.cli.output import print_list
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Dispatch, Incident, WaitingReason
from dispatchd.room.model.positions import KnownPosition, Location, Vehicle
from gateway.place_phrases import vehicle_in_words

WAITING = {
    None: "not yet assessed",
    WaitingReason.NO_LOCATION: "no location",
    WaitingReason.OUTSIDE_NETWORK: "outside the road network",
    WaitingReason.NO_COMPLIANT_UNIT: "no fit unit within the limit",
    WaitingReason.AWAITING_OPERATOR: "for an operator",
    WaitingReason.REPEAT_CALL: "linked to an earlier incident",
    WaitingReason.AWAITING_ACCEPTANCE: "offered by a peer; accept or reject it",
    WaitingReason.HANDED_OVER: "handed over to a peer",
}


def position(location: Location) -> str:
    point = f"{location.latitude:.5f}, {location.longitude:.5f}"
    if location.radius_m is None:
        return point
    return f"{point} ±{location.radius_m} m{' or more' if location.radius_is_minimum else ''}"


def outcome(incident: Incident) -> str:
    offers = incident.advice.offers if incident.advice else ()
    compliant = [each for each in incident.ranking if each.type_matches and each.within_limit]
    names = " and ".join(each.call_sign for each in offers or compliant[:1])
    best = f", {names} recommended" if names else ""
    if incident.status == "open":
        return f"waits: {WAITING[incident.waiting_reason]}{best}"
    units = (_whereabouts(dispatch) for dispatch in incident.active_dispatches)
    status = incident.status.replace("_", " ") + " and handed over" * (incident.custody == "handed_over")
    lack = "; has no fit unit" if incident.advice and not incident.advice.has_fit_unit else ""
    return f"{status}: {', '.join(units)}".removesuffix(": ") + lack + best * bool(offers or lack)


def _whereabouts(dispatch: Dispatch) -> str:
    if dispatch.state != "dispatched":
        return f"{dispatch.unit.call_sign} {dispatch.state.replace('_', ' ')}"
    time = f" in {dispatch.route.minutes:.1f} min" if dispatch.route else ""
    return f"{dispatch.unit.call_sign}{time}{' (vague position)' * dispatch.vague_position}"


def print_incidents(incidents: Iterable[Incident], form: str) -> None:
    headings = ["incident", "caller", "severity", "position", "neighbourhood", "outcome", "address"]
    print_list(incidents, form, headings, _row)


def call_of_the_car(vehicle: Vehicle) -> str:
    return vehicle_in_words(vehicles.Vehicle(**dict(vehicle)))


def print_sources(incident: Incident) -> None:
    """What its place was chosen from."""
    if incident.vehicle:
        click.echo(f"Vehicle: {call_of_the_car(incident.vehicle)}")
    if incident.location_uri:
        click.echo(f"Location by reference, not fetched: {incident.location_uri}")
    if incident.positions:
        click.echo()
        print_list(incident.positions, "table", ["number", "came", "source", "position", "standing"], _position_row)


def _position_row(known: KnownPosition) -> list[object]:
    source = [known.location.source, known.method, "not authenticated" if known.is_claim else None]
    where = position(known.location) + (f", floor {known.floor}" if known.floor else "")
    standing = known.standing.replace("_", " ") + ", accepted" * bool(known.accepted_at)
    return [known.number, known.at, ", ".join(filter(None, source)), where, standing]


def _row(incident: Incident) -> list[object]:
    where = position(incident.location) if incident.location else incident.location_problem
    doubts = sorted({each.standing for each in incident.positions} & {"disputed", "unconfirmed"})
    remarks = [f"another is {each}" if incident.location else f"one is {each}" for each in doubts]
    remarks += ["TEST eCall" if incident.vehicle.is_test else "eCall"] if incident.vehicle else []
    where = "; ".join(filter(None, [where, *remarks])) or None
    facts = [incident.id, incident.caller.number, incident.severity, where, incident.neighbourhood]
    derived = f"near {incident.derived_address} (derived from the map)" if incident.derived_address else None
    return [*facts, outcome(incident), "; ".join(filter(None, [_address(incident.address), derived])) or None]


def _address(address: Address) -> str | None:
    lines = [
        (address.street, address.number),
        (address.highway, None if address.km is None else f"km {address.km:g}", address.stretch),
        (address.complement, address.floor and f"floor {address.floor}", address.room and f"room {address.room}"),
        (address.reference,),
        (address.district,),
        (address.postal_code, address.locality),
        (address.state, address.country),
    ]
    text = ", ".join(" ".join(filter(None, line)) for line in lines if any(line))
    return text + " (register)" * (address.source == "bd112l") or None
