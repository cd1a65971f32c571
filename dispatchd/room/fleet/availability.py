"""Which units can be sent now. Dispatch reads only one shift's crews, which is quick however large the register is."""

import asyncio
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from pydantic import TypeAdapter

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.facts import recall
from dispatchd.base.store.working_set import Fact
from dispatchd.config import Config
from dispatchd.config.fleet import UnitType
from dispatchd.room.fleet.positions import fresh_positions
from dispatchd.room.fleet.register import missing_roles
from dispatchd.room.fleet.storage import fleet_revision
from dispatchd.room.model.crewed_unit import CrewedUnit

_STATE = """
SELECT json_build_array(
    revision, ARRAY(SELECT unit_id FROM dispatches WHERE ended_at IS NULL), EXISTS (SELECT FROM unit_positions)
) FROM fleet_revision
"""
# Just after an import the planner's statistics are wrong, so each step is held to a look-up by key.
_ON_SHIFT = """
SELECT revision, row_to_json(crewed)::text FROM fleet_revision LEFT JOIN (
    SELECT unit.*, name AS team, teams.id AS team_id, telephone AS team_telephone, ARRAY(
        SELECT (
            SELECT row_to_json(member) FROM (
                SELECT name, role, cpf, registration, telephone FROM professionals WHERE id = professional_id
            ) AS member
        ) FROM team_members WHERE team_id = teams.id ORDER BY professional_id
    ) AS crew
    FROM teams, LATERAL (
        SELECT id, call_sign, plate, type, base, make, model, odometer_km FROM units
        WHERE id = unit_id AND status = 'available' LIMIT 1
    ) AS unit
    WHERE active AND shift = %s
) AS crewed ON true ORDER BY crewed.id
"""
_MEMBERS_AT_ONCE = 1000


class _State(NamedTuple):
    revision: UUID
    busy: list[int]
    any_position: bool


class _Crewed(NamedTuple):
    revision: UUID
    unit_types: dict[str, UnitType]
    units: list[CrewedUnit]


FLEET = Fact(_STATE, TypeAdapter(_State).validate_json)
_last_crewed: dict[str, _Crewed] = {}


async def available_units(connection: Connection, config: Config, now: datetime) -> list[CrewedUnit]:
    """The free units whose team on shift has everyone that their type needs (SOS-Rota RD06)."""
    state = await recall(connection, FLEET)
    crewed, busy = await crewed_units(connection, config, config.shift_at(now), state.revision), set(state.busy)
    positions = await fresh_positions(connection, config, now) if state.any_position else {}
    return [
        unit.model_copy(update={"position": positions[unit.id]}) if unit.id in positions else unit
        for unit in crewed
        if unit.id not in busy
    ]


async def crewed_units(
    connection: Connection, config: Config, shift: str, revision: UUID | None = None
) -> list[CrewedUnit]:
    """Those that could be sent during the shift if they were free. Every call asks, so the answer is kept."""
    last, types = _last_crewed.get(shift), config.fleet.unit_types
    if last and last.unit_types is types and last.revision == (revision or await fleet_revision(connection)):
        return last.units
    rows = await (await connection.execute(_ON_SHIFT, [shift])).fetchall()
    units, members = [], 0
    for unit in (CrewedUnit.model_validate_json(text) for _, text in rows if text):
        # The configured crews may have grown since the team was activated.
        if unit.type in types and not missing_roles(types[unit.type], (member.role for member in unit.crew)):
            units.append(unit)
        if (members := members + len(unit.crew)) > _MEMBERS_AT_ONCE:
            members = 0
            await asyncio.sleep(0)
    _last_crewed[shift] = _Crewed(rows[0][0], types, units)
    return units
