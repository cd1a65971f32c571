"""A call's record in the room's terms."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from decoders import vehicles
from dispatchd.base.files.text import printable
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Caller
from dispatchd.room.model.positions import Location, Sighting, Vehicle
from gateway import records
from gateway.records import Call, LocationRecord

_TRUSTED_WITHIN_M = 150  # EN 15722: a car that is less sure than this says that its position cannot be trusted.


def caller_in(record: LocationRecord) -> Caller:
    handset: dict[str, Any] = {"imei": record.imei[:14]} if record.imei else {}
    return Caller(
        number=record.calling,
        number_kind=record.calling_kind,
        presentation_restricted=record.presentation_restricted,
        **handset,
    )


def location_of(location: records.Location, vehicle: vehicles.Vehicle | None) -> Location:
    circle = Location.model_validate(location, from_attributes=True)
    if location.source == "ecall" and vehicle and not vehicle.is_position_trusted:
        return circle.model_copy(update={"radius_m": _TRUSTED_WITHIN_M, "radius_is_minimum": True})
    return circle


def sightings_of(call: Call) -> Iterator[Sighting]:
    record = call.record
    for each in (records.Update(record.time, record.location, vehicle=record.vehicle), *call.updates):
        if each.location:
            yield _sighting(each.time, each.location, each.vehicle or record.vehicle)


def vehicle_in(call: Call) -> Vehicle | None:
    """As it last spoke."""
    said = [each for each in (call.record.vehicle, *(update.vehicle for update in call.updates)) if each]
    return Vehicle.model_validate(said[-1], from_attributes=True) if said else None


def address_in(call: Call) -> Address | None:
    """The latest. Whatever a sender has put in a field, the call must open."""
    if not (given := [each for each in (call.record.civic, *(update.civic for update in call.updates)) if each]):
        return None
    names = {"building": "complement", "landmark": "reference"}
    fields = {names.get(name, name): getattr(given[-1], name) for name in records.CivicAddress.__match_args__}
    address = Address.model_validate({name: as_line(text) for name, text in fields.items()}).given_by("call")
    return None if address.is_empty else address


def as_line(text: str | None, longest: int = 200) -> str | None:
    return printable(text or "").strip()[:longest] or None


def _sighting(at: datetime, location: records.Location, vehicle: vehicles.Vehicle | None) -> Sighting:
    return Sighting(
        location=location_of(location, vehicle),
        at=at,
        fixed_at=location.fixed_at,
        method=as_line(location.method),
        confidence=location.confidence,
    )
