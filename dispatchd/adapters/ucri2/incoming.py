"""A peer's message in our own terms."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar, get_args

from dispatchd.adapters.ucri2 import wire
from dispatchd.adapters.ucri2.apps import NOTIFICATION, TRANSFERS, TRANSPORT, has_completion
from dispatchd.adapters.ucri2.free_text import NAMELESS, RESTRICTED, noted_location
from dispatchd.adapters.ucri2.messages import (
    Answer,
    App,
    Completion,
    Message,
    Offer,
    Payload,
    Receipt,
    Remark,
    Remarks,
    Unprocessable,
)
from dispatchd.adapters.ucri2.wire_parsing import load, validate
from dispatchd.base.files.text import folded, printable
from dispatchd.config import Config
from dispatchd.config.dispatch import Severity
from dispatchd.room.model.details import Address, Details, Person
from dispatchd.room.model.incident import Caller, Report
from dispatchd.room.model.positions import Location

_LONGEST_LINE = 200
_LONGEST_PROSE = 20_000
_LONGEST_NOTICE = 4000
_MOST_ITEMS = 200
_EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

T = TypeVar("T")


def read_message(payload: Payload, config: Config, now: datetime, strict: bool = False) -> Message:
    """Unless strict, only a message without its id or its status is refused."""
    app, schema = payload.app, payload.schema
    data, reading = load(payload.data, strict), wire.Reading(app, strict, now)
    if schema == "incident" and app in TRANSFERS:
        return read_offer(data, app, config, now, strict)
    reader = _Reader(now, [])
    if schema == "acknowledgement" and app in TRANSFERS:
        answer, _ = validate(wire.Acknowledgement, data, reading)
        return Answer(answer.shared_incident_id, answer.status == "accepted", reader.prose(answer.cause))
    if schema == "completion" and has_completion(app):
        end, _ = validate(wire.Completion, data, reading)
        return Completion(end.shared_incident_id, end.status == "aborted", reader.prose(end.note))
    if schema == "notification" and app == NOTIFICATION:
        news, _ = validate(wire.Notification, data, reading)
        return Remarks(news.shared_incident_id, reader.remarks(news.notifications))
    if schema == "message_delivery_status" and app == TRANSPORT:
        status, _ = validate(wire.DeliveryStatus, data, reading)
        words = (
            status.status_code,
            status.status_message,
            *(status.cause.model_dump().values() if status.cause else ()),
        )
        text = reader.prose(": ".join(str(word) for word in words if word))
        return Receipt(status.ref_message_id, status.status_code == 200, text or "")
    raise Unprocessable(printable(f"{schema[:100]!r} of {str(app)[:100]} is not a message that we read"))


def read_offer(data: dict[str, Any], app: App, config: Config, now: datetime, strict: bool = False) -> Offer:
    incident, omissions = validate(wire.Incident, data, wire.Reading(app, strict, now))
    reader = _Reader(now, omissions)
    remarks = reader.own_remarks(incident)
    is_dated = incident.sent_by_dispatcher_at != now  # Which stands in for a time that is missing or unreadable.
    sent_at = incident.sent_by_dispatcher_at if is_dated else None
    return Offer(incident.shared_incident_id, reader.report(incident, config), remarks, data, sent_at)


class _Reader:
    """Fits a peer's values to our limits, and keeps a notice of whatever did not fit."""

    def __init__(self, now: datetime, notices: list[str]) -> None:
        self._now = now
        self._notices = notices

    def report(self, incident: wire.Incident, config: Config) -> Report:
        place = incident.mission_location
        incident_type, severity = _classify(incident, config)
        roles: dict[str, Sequence[wire.Person]] = {
            "informer": incident.informers,
            "accused": incident.accused_persons,
            "victim": incident.victim_persons,
        }
        everyone = self._some([(role, each) for role, group in roles.items() for each in group], "people")
        people = tuple(self._person(each, role) for role, each in everyone)
        natures = tuple(filter(None, map(self._line, self._some(incident.classifications, "classifications"))))
        return Report(
            source="peer",
            occurred_at=self._time(incident.start_timestamp or incident.sent_by_dispatcher_at),
            type=incident_type,
            severity=severity,
            caller=_caller(people[0]) if incident.informers else Caller(),
            location=_location(incident),
            address=self._place(place).given_by("peer") if place else Address(),
            details=Details(natures=natures, people=people),
            narrative=self._narrative(incident),  # Last, when every notice is in.
        )

    def own_remarks(self, incident: wire.Incident) -> tuple[Remark, ...]:
        own = [
            each for each in incident.protocol_remarks if each.shared_incident_id in (None, incident.shared_incident_id)
        ]
        if len(own) < len(incident.protocol_remarks):
            self._notices.append("Remarks that name another incident were left out.")
        return self.remarks(own)

    def remarks(self, remarks: Iterable[wire.Remark]) -> tuple[Remark, ...]:
        return tuple(
            Remark(self._time(each.timestamp), text, each.silent is not False, self._line(each.category or each.type))
            for each in remarks
            if (text := self.prose(each.message))
        )

    def prose(self, text: str | None, longest: int = _LONGEST_PROSE) -> str | None:
        text = (text or "").replace("\r\n", "\n")
        if _CONTROLS.search(text) or "\ufffd" in text:
            self._notices.append("Unreadable characters were replaced.")
        text = _CONTROLS.sub(" ", text).strip()
        if len(text) > longest:
            self._notices.append("Overlong text was cut at the mark …")
            return text[: longest - 1] + "…"
        return text or None

    def _line(self, text: str | None) -> str | None:
        return self.prose(re.sub(r"[\t\r\n]+", " ", text or ""), _LONGEST_LINE)

    def _some(self, items: Sequence[T], what: str) -> Sequence[T]:
        if len(items) > _MOST_ITEMS:
            self._notices.append(f"Only the first {_MOST_ITEMS} of {len(items)} {what} are listed.")
        return items[:_MOST_ITEMS]

    def _time(self, moment: datetime) -> datetime:
        """A peer's clock may be wrong, and nothing has happened yet that lies ahead."""
        return (moment if _EARLIEST <= moment <= self._now else self._now).astimezone(UTC)

    def _narrative(self, incident: wire.Incident) -> str | None:
        story = self.prose("\n".join(filter(None, _story(incident))), _LONGEST_PROSE - _LONGEST_NOTICE - 1)
        if not self._notices:
            return story
        heading = "The message is kept whole with the handover, but did not all fit here:"
        notice = self.prose("\n".join(dict.fromkeys([heading, *self._notices])), _LONGEST_NOTICE)
        return "\n".join(filter(None, (story, notice)))

    def _address(self, address: wire.Address) -> Address:
        is_stand_in = address.street in (address.city_district, address.city) and not address.house_number
        return Address(
            street=None if is_stand_in else self._line(address.street),
            number=self._line(address.house_number),
            complement=self._line(address.additional_information),
            district=self._line(address.city_district),
            locality=self._line(address.city),
            state=self._line(address.state),
            postal_code=self._line(address.postal_code),
            country=self._line(address.country),
        )

    def _place(self, place: wire.Location) -> Address:
        names = ", ".join(each.name for each in (place.object, place.superior_object) if each and each.name)
        within = {"reference": self._line(names), "floor": self._line(place.floor), "room": self._line(place.room)}
        return (self._address(place.address) if place.address else Address()).model_copy(update=within)

    def _person(self, person: wire.Person, role: str) -> Person:
        given, family = self._line(person.surname), None if person.name == NAMELESS else self._line(person.name)
        party = person if isinstance(person, wire.Party) else None
        return Person(
            name=self._line(f"{given or ''} {family or ''}"),
            given_name=given,
            family_name=family,
            involvement=role,
            phone=self._line(person.phone),
            email=self._line(person.email),
            address=self._address(person.address) if person.address else None,
            birth_date=party.date_of_birth if party else None,
            nationality=self._line(party.nationality) if party else None,
            notes=self.prose(person.note),
        )


def _caller(informer: Person) -> Caller:
    is_restricted = RESTRICTED in (informer.notes or "")
    return Caller(number=informer.phone, name=informer.name, presentation_restricted=is_restricted)


def _location(incident: wire.Incident) -> Location | None:
    place, e_call = incident.mission_location, incident.e_call_data
    if place and place.coordinate:
        return noted_location(place.coordinate.lat, place.coordinate.lon, place.note)
    if e_call and e_call.vehicle_position and e_call.position_can_be_trusted:
        return noted_location(e_call.vehicle_position.lat, e_call.vehicle_position.lon, "")
    return None


def _story(incident: wire.Incident) -> Iterator[str | None]:
    yield incident.issue
    yield incident.note
    if place := incident.mission_location:
        yield place.note
        yield from (f"{each.name}: {each.note}" for each in (place.object, place.superior_object) if each and each.note)
    if incident.e_call_data:
        yield f"eCall: {incident.e_call_data.model_dump_json(by_alias=True, exclude_none=True)}"
    if incident.internal_id:
        yield f"Sender's reference: {incident.internal_id}"


def _classify(incident: wire.Incident, config: Config) -> tuple[str | None, Severity]:
    """The type of the first keyword that has one, and the highest severity of them all."""
    types = config.dispatch.incident_types
    meanings = {folded(word): (name, None) for name, kind in types.items() for word in (kind.label, name)} | {
        folded(word): (each.type, each.severity) for word, each in config.ucri2.mapping.classifications.items()
    }
    known = [meanings[word] for word in map(folded, incident.classifications) if word in meanings]
    severities = {severity for _, severity in known}
    fallback: Severity = "high" if incident.flashing_lights else config.dispatch.provisional_severity
    return (
        next((name for name, _ in known if name in types), None),
        next((severity for severity in get_args(Severity) if severity in severities), fallback),
    )
