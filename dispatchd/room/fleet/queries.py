"""Units and teams as people see them (SOS-Rota RF04)."""

from typing import Literal

from dispatchd.base.filters import Filter
from dispatchd.base.values import Line
from dispatchd.room.control import View
from dispatchd.room.fleet.availability import crewed_units
from dispatchd.room.fleet.field_formats import choice, name_key
from dispatchd.room.fleet.positions import fresh_positions
from dispatchd.room.fleet.register import Professional, Status, TeamRecord, UnitParticulars, record_in
from dispatchd.room.fleet.storage import read_register, services


class Unit(UnitParticulars):
    status: Status | Literal["in_service"]
    incident_id: int | None
    """The incident that it is in service for."""
    team: str | None
    """Its active team for the shift asked about, or else for the present one."""
    latitude: float | None
    """Where it reported that it was, if that is fresh and on the road network."""
    longitude: float | None


class Team(TeamRecord):
    base: str | None
    """That of its unit."""
    members: list[Professional]
    in_service: bool


class UnitFilter(Filter):
    available: bool | None = None
    """Whether it can be sent: active, available, free, and with a whole crew for `shift`, or else for now."""
    type: Line | None = None
    base: Line | None = None
    shift: Line | None = None
    """Only units that have an active team for it."""


async def find_units(view: View, wanted: UnitFilter) -> list[Unit]:
    settings = view.config.fleet
    fleet = await read_register(view.connection)
    # A name that the configuration has lost still finds what bears it.
    shifts = dict.fromkeys([*settings.shifts, *(team.shift for team in fleet.teams.values())])
    types = dict.fromkeys([*settings.unit_types, *(unit.type for unit in fleet.units.values())])
    shift = choice("shift", wanted.shift, shifts) if wanted.shift else view.config.shift_at(view.now)
    unit_type = wanted.type and choice("type", wanted.type, types)
    incidents = {service.unit_id: service.incident_id for service in await services(view.connection)}
    positions = await fresh_positions(view.connection, view.config, view.now)
    is_asked = wanted.available is not None and shift in settings.shifts
    crewed = await crewed_units(view.connection, view.config, shift) if is_asked else []
    available = {unit.id for unit in crewed} - incidents.keys()
    teams = fleet.on_shift(shift)
    return [
        Unit(
            **unit.model_dump(include=set(UnitParticulars.model_fields)),
            status="in_service" if unit.id in incidents else unit.status,
            incident_id=incidents.get(unit.id),
            team=teams[unit.id].name if unit.id in teams else None,
            latitude=positions[unit.id].latitude if unit.id in positions else None,
            longitude=positions[unit.id].longitude if unit.id in positions else None,
        )
        for unit in fleet.units.values()
        if wanted.available in (None, unit.id in available)
        and unit_type in (None, unit.type)
        and (not wanted.base or name_key(wanted.base) == name_key(unit.base))
        and (not wanted.shift or unit.id in teams)
    ]


async def get_unit(view: View, unit_id: int) -> Unit:
    return record_in({unit.id: unit for unit in await find_units(view, UnitFilter())}, "unit", unit_id)


async def find_teams(view: View, unit_id: int | None = None, team_id: int | None = None) -> list[Team]:
    fleet = await read_register(view.connection)
    busy = {service.team_id for service in await services(view.connection)}
    return [
        Team(
            **dict(team),
            base=fleet.units[team.unit_id].base if team.unit_id else None,
            members=fleet.members(team),
            in_service=team.id in busy,
        )
        for team in ([fleet.team(team_id)] if team_id else fleet.teams.values())
        if unit_id in (None, team.unit_id)
    ]


async def get_team(view: View, team_id: int) -> Team:
    [team] = await find_teams(view, team_id=team_id)
    return team
