"""Which units can be sent now."""

from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all
from dispatchd.config import Config
from dispatchd.config.fleet import UnitType
from dispatchd.room.fleet.positions import fresh_positions
from dispatchd.room.fleet.register import Register
from dispatchd.room.fleet.storage import read_register
from dispatchd.room.model.crewed_unit import CrewedUnit, CrewMember

_STATE = """
SELECT revision, ARRAY(SELECT unit_id FROM dispatches WHERE ended_at IS NULL) AS busy,
       EXISTS (SELECT FROM unit_positions) AS any_position
FROM fleet_revision
"""


class _State(NamedTuple):
    revision: UUID
    busy: list[int]
    any_position: bool


class _Crewed(NamedTuple):
    fleet: Register
    unit_types: dict[str, UnitType]
    units: list[CrewedUnit]


_last_crewed: dict[str, _Crewed] = {}


async def available_units(connection: Connection, config: Config, now: datetime) -> list[CrewedUnit]:
    """The free units whose team on shift has everyone that their type needs (SOS-Rota RD06)."""
    [state] = await fetch_all(connection, _State, _STATE)
    fleet, busy = await read_register(connection, state.revision), set(state.busy)
    positions = await fresh_positions(connection, config, now) if state.any_position else {}
    return [
        unit.model_copy(update={"position": positions[unit.id]}) if unit.id in positions else unit
        for unit in crewed_units(fleet, config.fleet.unit_types, config.shift_at(now))
        if unit.id not in busy
    ]


def crewed_units(fleet: Register, unit_types: dict[str, UnitType], shift: str) -> list[CrewedUnit]:
    """Those that could be sent during the shift if they were free. Every call asks, so the answer is kept."""
    last = _last_crewed.get(shift)
    if last and last.fleet is fleet and last.unit_types is unit_types:
        return last.units
    teams = fleet.on_shift(shift)
    units = [
        CrewedUnit(
            **unit.model_dump(include=set(CrewedUnit.model_fields)),
            team=team.name,
            team_id=team.id,
            team_telephone=team.telephone,
            crew=tuple(
                CrewMember(**each.model_dump(include=set(CrewMember.model_fields))) for each in fleet.members(team)
            ),
        )
        for unit in fleet.units.values()
        # The configured crews may have grown since the team was activated.
        if unit.status == "available" and (team := teams.get(unit.id)) and not fleet.shortfall(team, unit_types)
    ]
    _last_crewed[shift] = _Crewed(fleet, unit_types, units)
    return units
