"""A citizen's request, which opens an ordinary incident."""

import math
import secrets
from datetime import date, datetime, timedelta

from dispatchd.adapters.vasb.answers import judge
from dispatchd.adapters.vasb.citizen_forms import HelpRequest, Receipt
from dispatchd.adapters.vasb.people import AppUser, verified_person
from dispatchd.adapters.vasb.trees import Nature
from dispatchd.base.files.text import folded
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.store.rows import insert
from dispatchd.base.values import Value
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import amend, open_incident
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.incidents.relations import relate
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Caller, Event, Incident, Report
from dispatchd.room.model.positions import Location
from dispatchd.room.routing.places import Point

_WINDOW = timedelta(minutes=10)
_SAME_SPOT_M = 100
_BY_PERSON = Throttle("requests by", 5, _WINDOW)
_FROM_ADDRESS = Throttle("further requests from", 30, _WINDOW)

_RECENT = """
SELECT number, day, incident_id, nature, position, place, closed_at IS NULL AS in_hand
FROM vasb_requests JOIN incidents ON id = incident_id WHERE person_id = %s AND made_at > %s ORDER BY id
"""
_IS_TAKEN = "SELECT true FROM vasb_requests WHERE number = %s AND day = %s"
_OTHERS_IN_HAND = """
SELECT id, type, location, neighbourhood, address FROM incidents
WHERE closed_at IS NULL AND custody = 'ours' AND id <> %s AND opened_at > %s ORDER BY id
"""


class _Earlier(Value):
    number: int
    day: date
    incident_id: int
    nature: str
    position: Point | None
    place: str
    in_hand: bool

    def is_repeated_by(self, form: HelpRequest) -> bool:
        if not self.in_hand or (self.nature, self.place) != (form.codNat, _place(form)):
            return False
        if self.position and form.point:
            return self.position.metres_to(form.point) <= _SAME_SPOT_M
        return form.point is None  # A first fix is news.


class _Other(Value):
    id: int
    type: str | None
    location: Location | None
    neighbourhood: str | None
    address: Address

    def metres_to(self, incident: Incident) -> float:
        if self.location and incident.location:
            return self.location.point.metres_to(incident.location.point)
        here, there = (
            [folded(part or "") for part in (each.neighbourhood, each.address.street, each.address.number)]
            for each in (self, incident)
        )
        return 0 if here == there and all(here) else math.inf


async def take_request(change: Change, form: HelpRequest, nature: Nature, address: str, made_at: datetime) -> Receipt:
    """Changes take turns, so of two copies that come at once, the second sees the first."""
    person = await verified_person(change.connection, form.idPes)
    report = _report(change, form, nature, person, made_at)
    recent = await fetch_all(change.connection, _Earlier, _RECENT, [person.id, change.now - _WINDOW])
    if earlier := next((each for each in recent if each.is_repeated_by(form)), None):
        await _add_news(change, earlier.incident_id, report)
        return Receipt(numSolic=earlier.number, dataSolic=earlier.day)
    await _BY_PERSON.count(change, str(person.id))
    if recent:  # Strangers may share the address, so it never bars anyone's first request.
        await _FROM_ADDRESS.count(change, address)
    incident_id = await open_incident(change, report)
    await _link(change, await get_incident(change.connection, incident_id))
    receipt = await _new_receipt(change)
    row = {"number": receipt.numSolic, "day": receipt.dataSolic, "person_id": person.id, "incident_id": incident_id}
    sent = {"nature": form.codNat, "position": form.point, "place": _place(form), "photo": form.foto}
    await insert(change.connection, "vasb_requests", {**row, **sent, "made_at": change.now}, "number")
    return receipt


def _place(form: HelpRequest) -> str:
    return folded(f"{form.logradouro or ''}|{form.num or ''}|{form.bairro or ''}")


def _report(change: Change, form: HelpRequest, nature: Nature, person: AppUser, made_at: datetime) -> Report:
    verdict, point = judge(nature, form.model_extra, change.config.fleet), form.point
    number = None if form.num in (None, "0") else str(form.num)
    return Report(
        source="app",
        occurred_at=made_at,
        type=nature.type,
        severity=verdict.severity,
        unit_type=verdict.unit_type,
        narrative=verdict.narrative,
        caller=Caller(number=person.telephone, name=person.name),
        location=Location(source="app", latitude=point.latitude, longitude=point.longitude) if point else None,
        neighbourhood=form.bairro,
        address=Address(street=form.logradouro, number=number, district=form.bairro).given_by("app"),
    )


async def _add_news(change: Change, incident_id: int, report: Report) -> None:
    """The same request with graver answers makes its incident graver, unless a person has taken that over."""
    incident = await get_incident(change.connection, incident_id)
    if not incident.call_taker and (report.urgency > incident.urgency or (report.unit_type and not incident.unit_type)):
        severity = max(incident, report, key=lambda each: each.urgency).severity
        unit_type, narrative = incident.unit_type or report.unit_type, f"{incident.narrative}\n{report.narrative}"
        await amend(change, incident, Event.TRIAGED, severity=severity, unit_type=unit_type, narrative=narrative)


async def _link(change: Change, incident: Incident) -> None:
    """To the nearest incident in hand, and to one of its own type before any other."""
    settings = change.config.vasb
    since = change.now - timedelta(seconds=settings.link_within_s)
    others = await fetch_all(change.connection, _Other, _OTHERS_IN_HAND, [incident.id, since])
    if near := [other for other in others if other.metres_to(incident) <= settings.link_distance_m]:
        best = min(near, key=lambda other: (other.type != incident.type, other.metres_to(incident)))
        await relate(change, incident.id, best.id, "linked")


async def _new_receipt(change: Change) -> Receipt:
    day = change.now.astimezone(change.config.time_zone).date()
    while True:
        number = 100_000_000 + secrets.randbelow(900_000_000)
        if not await fetch_value(change.connection, _IS_TAKEN, [number, day]):
            return Receipt(numSolic=number, dataSolic=day)
