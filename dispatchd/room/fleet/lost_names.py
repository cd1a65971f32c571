"""Alarms for what is stored under a name that the configuration no longer has. Nothing is changed on their account."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from uuid import UUID

from dispatchd.base.store.database import fetch_all
from dispatchd.config import Config
from dispatchd.room.alarms.sweeping import set_all_alarms
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.fleet.register import Register, missing_roles
from dispatchd.room.fleet.storage import fleet_revision, read_register

_MOST_NAMED = 5
_SETTINGS = {
    "shift": "fleet.shifts",
    "unit type": "fleet.unit_types",
    "role": "the crews of fleet.unit_types",
    "incident type": "dispatch.incident_types",
    "region": "organisation.regions",
    "centre": "organisation.centres",
    "agency": "organisation.agencies",
}
_OF_INCIDENTS = """
SELECT what, name, 'incidents' AS kind, array_agg(id::text ORDER BY id) AS bearers FROM incidents, LATERAL (VALUES
    ('shift', shift, shift <> ALL(%(shifts)s)), ('unit type', unit_type, unit_type <> ALL(%(unit_types)s)),
    ('incident type', type, type <> ALL(%(types)s)), ('region', region, region <> ALL(%(regions)s)),
    ('centre', owner->>'centre', owner->>'centre' <> ALL(%(centres)s)),
    ('agency', owner->>'agency', owner->>'agency' <> ALL(%(agencies)s))
) AS borne (what, name, is_lost)
WHERE closed_at IS NULL AND is_lost GROUP BY what, name
"""


class _Lost(NamedTuple):
    what: str
    name: str
    kind: str
    bearers: list[str]


class LostNameWatch:
    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._looked_at: tuple[UUID, Config] | None = None
        self._of_fleet: list[_Lost] = []
        self._short_crews: dict[str, str] = {}

    async def look(self) -> None:
        async with self._room.view() as view:
            if (state := (await fleet_revision(view.connection), view.config)) != self._looked_at:
                fleet = await read_register(view.connection)
                self._of_fleet = await asyncio.to_thread(_of_fleet, fleet, view.config)
                self._short_crews = await asyncio.to_thread(_short_crews, fleet, view.config)
                self._looked_at = state
            lost = [*self._of_fleet, *await _of_incidents(view)]
            await set_all_alarms(view.connection, "name_not_configured", _texts(lost))
            await set_all_alarms(view.connection, "crew_short", self._short_crews)


def _of_fleet(fleet: Register, config: Config) -> list[_Lost]:
    settings = config.fleet
    teams = ((team.shift, team.name) for team in fleet.teams.values())
    units = ((unit.type, unit.call_sign) for unit in fleet.units.values())
    people = ((person.role, str(person.id)) for person in fleet.professionals.values())  # Alarms name no person.
    return [
        *_lost("shift", settings.shifts, "teams", teams),
        *_lost("unit type", settings.unit_types, "units", units),
        *_lost("role", settings.roles, "professionals", people),
    ]


def _lost(what: str, known: Iterable[str], kind: str, borne: Iterable[tuple[str, str]]) -> Iterator[_Lost]:
    configured = set(known)
    for name, bearers in _grouped(pair for pair in borne if pair[0] not in configured).items():
        yield _Lost(what, name, kind, bearers)


async def _of_incidents(view: View) -> list[_Lost]:
    known = {
        "shifts": list(view.config.fleet.shifts),
        "unit_types": list(view.config.fleet.unit_types),
        "types": list(view.config.dispatch.incident_types),
        "regions": list(view.config.organisation.regions),
        "centres": list(view.config.organisation.centres),
        "agencies": list(view.config.organisation.agencies),
    }
    return await fetch_all(view.connection, _Lost, _OF_INCIDENTS, known)


def _texts(lost: list[_Lost]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for what, name, kind, bearers in lost:
        subject = f"{what} {name}"
        texts.setdefault(subject, f"the {subject} is no longer in {_SETTINGS[what]}")
        texts[subject] += f"; {kind} that have it: {_some(bearers)}"
    return texts


def _short_crews(fleet: Register, config: Config) -> dict[str, str]:
    """By unit type. A team is made active only with a whole crew, so the configured one has changed since."""
    types, short = config.fleet.unit_types, []
    for team in fleet.teams.values():
        if team.active and (unit := fleet.units.get(team.unit_id or 0)) and unit.type in types:
            missing = missing_roles(types[unit.type], (member.role for member in fleet.members(team)))
            short += [(unit.type, f"{team.name} ({', '.join(missing)})")] if missing else []
    return {
        name: f"active teams lack part of the {name} crew, and cannot be sent: {_some(teams)}"
        for name, teams in _grouped(short).items()
    }


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
