"""Which units can be sent now."""

from collections import Counter
from datetime import datetime

from dispatchd.config import Config
from dispatchd.fleet.model import CrewedUnit
from dispatchd.store.database import Connection, fetch_all

_FREE_UNITS = """
SELECT units.id, call_sign, plate, type, base, teams.name AS team,
       json_agg(json_build_object('name', professionals.name, 'role', role) ORDER BY professionals.id) AS crew
FROM units
JOIN teams ON teams.unit_id = units.id AND shift = %s
JOIN professionals ON team_id = teams.id
WHERE NOT EXISTS (SELECT FROM dispatches WHERE dispatches.unit_id = units.id AND ended_at IS NULL)
GROUP BY units.id, teams.id
"""


async def available_units(connection: Connection, config: Config, now: datetime) -> list[CrewedUnit]:
    """The free units whose team on shift has everyone that their type needs (SOS-Rota RD06)."""
    types = config.fleet.unit_types
    return [
        unit
        for unit in await fetch_all(connection, CrewedUnit, _FREE_UNITS, [config.shift_at(now)])
        if unit.type in types and Counter(types[unit.type].crew) <= Counter(member.role for member in unit.crew)
    ]
