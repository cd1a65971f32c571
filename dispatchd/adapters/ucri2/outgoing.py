"""Our messages, as each app and version wants them written."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN, POLICE, POLICE_DRAFT, has_completion
from dispatchd.adapters.ucri2.fitting import fitted
from dispatchd.adapters.ucri2.free_text import NAMELESS, RESTRICTED, in_words, position_note
from dispatchd.adapters.ucri2.messages import Answer, App, Completion, Payload, Remark, Remarks
from dispatchd.base.errors import Refused
from dispatchd.base.files.text import folded
from dispatchd.config import Config
from dispatchd.room.model.details import Address, Person
from dispatchd.room.model.incident import Incident
from dispatchd.room.model.positions import Vehicle

Json = dict[str, Any]

_ROLE_WORDS = {
    "informer": "informer informant caller informante comunicante solicitante denunciante melder melderin "
    "meldender meldende mitteiler mitteilerin anrufer anruferin",
    "accused": "accused suspect offender acusado acusada suspeito suspeita arguido arguida autor autora "
    "beschuldigter beschuldigte tatverdachtiger tatverdachtige tater taterin",
    "victim": "victim vitima ofendido ofendida lesado lesada geschadigter geschadigte geschaedigter geschaedigte opfer",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
# One can be named, so those that a rescuer least expects come first.
_FUELS = {
    "hydrogen": "hydrogenStorage",
    "cng": "compressedNaturalGas",
    "lpg": "liquidePropaneGas",
    "electric": "electricEnergyStorage",
    "petrol": "gasolineTank",
    "diesel": "dieselTank",
}
_PERSON_FIELDS = {"name", "given_name", "family_name", "involvement", "phone", "email", "address", "notes"}
_ADDRESS_FIELDS = {"street", "number", "district", "locality", "state", "postal_code", "country"}


def has_place(incident: Incident) -> bool:
    """No app can carry an incident without one."""
    return bool(incident.place or _street(incident.address))


def offer_payload(
    app: App, shared_id: UUID, incident: Incident, remarks: Sequence[Remark], config: Config, now: datetime
) -> Payload:
    people = incident.details.people
    parties = () if app == PLAIN else ("accused", "victim")
    as_text = [person for person in people if _role(person) not in ("informer", *parties)]
    keyword = config.ucri2.mapping.keyword_for(incident.type, incident.severity)
    keywords = dict.fromkeys(filter(None, (keyword, incident.type, *incident.details.natures)))
    message = _given(
        sharedIncidentId=str(shared_id),
        internalId=incident.protocol,
        sentByDispatcherAt=_time(now),
        startTimestamp=None if app == POLICE_DRAFT else _time(incident.occurred_at),
        issue=incident.narrative,
        flashingLights=incident.severity == "high",
        classifications=list(keywords),
        missionLocation=_location(app, incident, config.ucri2.mapping.country),
        informers=[_person(app, person, is_party=False) for person in _informers(incident)],
        **{
            f"{role}Persons": [_person(app, person, is_party=True) for person in people if _role(person) == role]
            for role in parties
        },
        eCallData=_e_call(incident.vehicle, incident) if incident.vehicle and app == POLICE else None,
        protocolRemarks=[_remark(app, shared_id, remark) for remark in remarks],
        **_note(app, _unplaced(incident, as_text)),
    )
    return _payload(app, "incident", message)


def answer_payload(app: App, answer: Answer, now: datetime) -> Payload:
    message = _given(
        sharedIncidentId=str(answer.shared_id),
        acknowledgedByDispatcherAt=_time(now),
        status="accepted" if answer.is_accepted else "rejected",
        cause=answer.cause,
    )
    return _payload(app, "acknowledgement", message)


def completion_payload(app: App, completion: Completion, now: datetime) -> Payload:
    if not has_completion(app):
        raise Refused(f"{app} has no completion message")
    message = _given(
        sharedIncidentId=str(completion.shared_id),
        completedAt=_time(now),
        status="aborted" if completion.is_aborted else "completed_sucessfully",  # Misspelt so by the standard.
        additionalInformation=completion.text,
    )
    return _payload(app, "completion", message)


def remarks_payload(remarks: Remarks) -> Payload:
    if not remarks.remarks:
        raise Refused("a notification needs at least one remark")
    notifications = [_remark(NOTIFICATION, remarks.shared_id, remark) for remark in remarks.remarks]
    message = {"sharedIncidentId": str(remarks.shared_id), "notifications": notifications}
    return _payload(NOTIFICATION, "notification", message)


def _payload(app: App, schema: str, message: Json) -> Payload:
    return Payload(app, schema, fitted(message))


def _given(**fields: Any) -> Json:
    """The schemas allow no null, and most of their lists may not be empty."""
    return {key: value for key, value in fields.items() if value not in (None, [])}


def _time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def _note(app: App, lines: Iterable[str | None]) -> Json:
    text = "\n".join(filter(None, lines))
    return {"additionalInfo" if app == POLICE_DRAFT else "additionalInformation": text} if text else {}


def _unplaced(incident: Incident, people: Iterable[Person]) -> Iterator[str | None]:
    details = incident.details
    yield f"Severity: {incident.severity}"
    if car := incident.vehicle:  # Only one app has fields for it, and those hold one fuel and no test.
        said = in_words(car, {"fuels", "position", "earlier_positions", "is_test", "message", "msd_version"})
        yield f"eCall{', marked as a TEST' * car.is_test}: {said}; fuels: {', '.join(car.fuels) or 'not known'}"
    yield from (f"Weapon: {weapon}" for weapon in details.weapons)
    yield from (f"Person: {in_words(person)}" for person in people)
    yield from (f"Vehicle: {in_words(vehicle)}" for vehicle in details.vehicles)
    yield from (f"Drug: {drug}" for drug in details.drugs)
    yield details.activities and f"Done so far: {details.activities}"


def _e_call(car: Vehicle, incident: Incident) -> Json:
    points = zip(("vehiclePosition", "positionN1", "positionN2"), (car.position, *car.earlier_positions), strict=False)
    return _given(
        timestamp=_time(car.happened_at or incident.occurred_at),
        automaticActivation=car.is_automatic,
        positionCanBeTrusted=car.is_position_trusted,
        vehicleType=car.type,
        vin=car.vin,
        vehiclePropulsionStorageType=next((word for fuel, word in _FUELS.items() if fuel in car.fuels), None),
        directionOfTravel=car.heading_deg,
        numberOfPassengers=car.occupants,
        **{name: {"lat": point.latitude, "lon": point.longitude} for name, point in points if point},
    )


def _remark(app: App, shared_id: UUID, remark: Remark) -> Json:
    fields = {"timestamp": _time(remark.at), "message": remark.text, "silent": remark.is_shown}  # True means show.
    if app == POLICE_DRAFT:
        return _given(sharedIncidentId=str(shared_id), type=remark.category, **fields)
    return _given(category=remark.category, **fields)


def _location(app: App, incident: Incident, country: str | None) -> Json:
    ours, location, line = incident.address, incident.location, incident.fixed_line
    ours = ours.model_copy(
        update={"district": incident.neighbourhood or ours.district, "country": ours.country or country}
    )
    address, rest = _address(app, ours, carried={"reference", "floor", "room"})
    if not has_place(incident):
        raise Refused(f"incident {incident.id} has no coordinates, address or neighbourhood to hand over")
    notes = position_note(location, bool(line and line.approximate)) if location else []
    if ours.source == "bd112l":
        notes.append("The address is from the register of fixed lines.")
    if line and line.quarantined:
        notes.append("The number has been withdrawn, so this may be a former subscriber's address.")
    return _given(
        coordinate=location and {"lat": location.latitude, "lon": location.longitude},
        address=address,
        object=ours.reference and {"name": ours.reference},
        floor=ours.floor,
        room=ours.room,
        **_note(app, [*notes, rest]),
    )


def _street(address: Address) -> str | None:
    """A street is required, so something must stand in for it."""
    return address.street or address.highway or address.district or address.locality


def _address(app: App, address: Address, carried: Iterable[str] = ()) -> tuple[Json | None, str]:
    """The address, and in words whatever part of it the app cannot hold."""
    address = address.model_copy(update={"source": None})
    if not (street := _street(address)):
        return None, in_words(address, {"country", *carried})
    code, country, placed = address.postal_code, address.country, {*_ADDRESS_FIELDS, *carried}
    if app != POLICE_DRAFT:
        placed.add("complement")
        code, country = re.sub(r"[-. ]", "", code or ""), (country or "").upper()
        if not re.fullmatch("[0-9]+", code):
            code, placed = None, placed - {"postal_code"}
        if not re.fullmatch("[A-Z]{2}", country):
            country, placed = None, placed - {"country"}
    fields = _given(
        street=street,
        houseNumber=address.number,
        postalCode=code,
        city=address.locality,
        cityDistrict=address.district,
        state=address.state,
        country=country,
        additionalInformation=address.complement if "complement" in placed else None,
    )
    return fields, in_words(address, placed)


def _role(person: Person) -> str | None:
    return _ROLES.get(folded(person.involvement or ""))


def _informers(incident: Incident) -> list[Person]:
    """The caller first, and only once."""
    informers, caller = [each for each in incident.details.people if _role(each) == "informer"], incident.caller
    if not (caller.name or caller.number):
        return informers
    listed = next((each for each in informers if (each.name, each.phone) == (caller.name, caller.number)), None)
    first = listed or Person.model_construct(name=caller.name, phone=caller.number)
    if caller.presentation_restricted and RESTRICTED not in (first.notes or ""):
        first = first.model_copy(update={"notes": f"{RESTRICTED} {first.notes or ''}".strip()})
    return [first, *(each for each in informers if each is not listed)]


def _names(person: Person) -> tuple[str | None, str | None]:
    """The given and the family name. Where only the whole is known, or was corrected, its last word is the family's."""
    if not person.name or person.name == " ".join(filter(None, (person.given_name, person.family_name))):
        return person.given_name, person.family_name
    given, _, family = person.name.rpartition(" ")
    return given or None, family


def _person(app: App, person: Person, is_party: bool) -> Json:
    given, family = _names(person)
    address, rest = _address(app, person.address) if person.address else (None, "")
    party = {"dateOfBirth": person.birth_date and person.birth_date.isoformat(), "nationality": person.nationality}
    placed = _PERSON_FIELDS | {"birth_date", "nationality"} if is_party else _PERSON_FIELDS
    return _given(
        name=family or NAMELESS,
        surname=given,  # Despite its name.
        phone=person.phone,
        email=person.email,
        address=address,
        **(party if is_party else {}),
        **_note(app, [person.notes, in_words(person, placed), rest]),
    )
