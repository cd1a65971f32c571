"""Adding, changing and deleting units (SOS-Rota RF03, RD06, RQ04)."""

from dispatchd.base.errors import Failure, Invalid, NotFound, Refused
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.base.values import Line, Typed, Value
from dispatchd.room.control import View
from dispatchd.room.fleet.editing import Draft, differences, given
from dispatchd.room.fleet.field_formats import Kilometres, Plate, choice, name_key, plate_key
from dispatchd.room.fleet.register import Register, Status, UnitRecord
from dispatchd.room.fleet.storage import has_history
from dispatchd.room.fleet.teams import deactivate_if_short, link
from dispatchd.room.routing.places import parse_place


class Vehicle(Value):
    make: Line | None = None
    model: Line | None = None
    odometer_km: Kilometres | None = None


class NewUnit(Vehicle):
    plate: Plate
    type: Line
    """One of GET /unit-types."""
    base: Line
    """A neighbourhood, or "latitude,longitude"."""
    call_sign: Line | None = None
    """The plate, if left out."""


class UnitChanges(Vehicle, Typed):
    call_sign: Line | None = None
    plate: Plate | None = None
    type: Line | None = None
    base: Line | None = None
    status: Status | None = None
    active: bool | None = None
    reason: Line | None = None
    """Why it is made inactive."""


async def add_unit(draft: Draft, new: NewUnit) -> int:
    """It is inactive until it has a team."""
    values = new.model_dump() | {
        "call_sign": new.call_sign or new.plate,
        "type": choice("type", new.type, draft.change.config.fleet.unit_types),
        "base": await _covered_base(draft.change, new.base),
    }
    unit = UnitRecord(id=draft.new_id("units"), **values)
    draft.change.attempt("unit.add", unit.subject)
    _check_unique(draft, unit)
    draft.put(unit)
    draft.note("unit.add", unit, after=values | {"active": unit.active, "inactive_reason": unit.inactive_reason})
    return unit.id


async def change_unit(draft: Draft, unit_id: int, changes: UnitChanges) -> None:
    units, unit = draft.fleet.units, draft.fleet.unit(unit_id)
    draft.change.attempt("unit.change", unit.subject)
    if changes.reason and changes.active is not False:
        raise Invalid("reason", "goes only with making the unit inactive")
    values = given(changes, set(Vehicle.model_fields))
    values = {name: value for name, value in values.items() if name in NewUnit.model_fields}
    if changes.type:
        values["type"] = choice("type", changes.type, draft.change.config.fleet.unit_types)
    if changes.base and changes.base != unit.base:
        values["base"] = await _covered_base(draft.change, changes.base)
    values = differences(unit, values)
    if "type" in values or changes.active is False:
        _check_idle(draft, unit)
    if values:
        draft.alter("unit.change", unit, values)
        _check_unique(draft, units[unit_id])
        for team in draft.teams_by_unit.find(unit_id):
            if "base" in values:
                draft.note("team.base", team, {"base": unit.base}, {"base": values["base"], "automatic": True})
            if "type" in values:
                deactivate_if_short(draft, team)
    if changes.active is not None:
        _set_active(draft, units[unit_id], changes.active, changes.reason)
    if changes.status:
        _set_status(draft, units[unit_id], changes.status)


async def delete_unit(draft: Draft, unit_id: int) -> None:
    unit = draft.fleet.unit(unit_id)
    draft.change.attempt("unit.delete", unit.subject)
    if await has_history(draft.change.connection, unit_id):
        raise Refused(f"RD06: {unit.call_sign} is in the history of incidents, and can only be deactivated")
    for team in draft.teams_by_unit.find(unit_id):
        link(draft, team.id, None)
    del draft.fleet.units[unit_id]
    draft.note("unit.delete", unit, before=unit.model_dump(include={"id", *NewUnit.model_fields}))


def unit_named(fleet: Register, name: str) -> UnitRecord:
    """By call sign, or else by plate."""
    found = [unit for unit in fleet.units.values() if name_key(unit.call_sign) == name_key(name)]
    found += [unit for unit in fleet.units.values() if plate_key(unit.plate) == plate_key(name)]
    if not found:
        hint = spelling_hint(name, (unit.call_sign for unit in fleet.units.values()))
        raise NotFound(f"there is no unit with the call sign or plate {name}{hint}")
    return found[0]


def _set_active(draft: Draft, unit: UnitRecord, active: bool, reason: str | None) -> None:
    if active and not draft.teams_by_unit.find(unit.id):
        raise Refused(f"RD06: {unit.call_sign} cannot be active, since it has no team")
    if not active and unit.deactivated and not reason:
        return
    draft.alter("unit.activate" if active else "unit.deactivate", unit, {"active": active, "inactive_reason": reason})
    draft.put(draft.fleet.units[unit.id], deactivated=not active)


def _set_status(draft: Draft, unit: UnitRecord, status: Status) -> None:
    if status == "available" and not unit.active:
        raise Refused(f"RD06: {unit.call_sign} cannot be available, since it is inactive")
    if status == "available" and not any(team.active for team in draft.teams_by_unit.find(unit.id)):
        raise Refused(f"RD06: {unit.call_sign} cannot be available, since it has no active team")
    draft.alter("unit.status", unit, {"status": status})
    draft.put(draft.fleet.units[unit.id], declared_status=status)


def _check_idle(draft: Draft, unit: UnitRecord) -> None:
    if any(service.unit_id == unit.id for service in draft.services):
        raise Refused(f"RD06: {unit.call_sign} is in service, and cannot be deactivated or change type until that ends")
    draft.idle_units.add(unit.id)


def _check_unique(draft: Draft, unit: UnitRecord) -> None:
    for other in draft.units_by_plate.find(plate_key(unit.plate)):
        if other.id != unit.id:
            raise Refused(f"RD06: {other.call_sign} already has the plate {other.plate}")
    for other in draft.units_by_call_sign.find(name_key(unit.call_sign)):
        if other.id != unit.id and other.id not in draft.yet_to_be_named:
            raise Refused(f"RD06: the unit with the plate {other.plate} already has the call sign {other.call_sign}")


async def _covered_base(view: View, text: str) -> str:
    """In the network's own spelling."""
    try:
        place = parse_place(text)
    except Failure as failure:
        raise Invalid("base", str(failure)) from None
    if isinstance(place, str):
        name = await view.router.neighbourhood_of(view.connection, place)
        if name and await view.router.covers(view.connection, name):
            return name
    elif await view.router.covers(view.connection, place):
        return f"{place.latitude:.6f},{place.longitude:.6f}"
    if not await view.router.version(view.connection):
        raise Invalid("base", "there is no road network yet: import one with `dispatchd roads import`")
    hint = spelling_hint(text, await view.router.neighbourhoods(view.connection)) if isinstance(place, str) else ""
    raise Invalid("base", f"the road network does not cover {text!r}{hint}")
