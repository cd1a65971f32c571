"""The fleet while a change alters it. The rules work in memory, so that a whole import takes a few statements."""

import contextlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dispatchd.base.values import Value
from dispatchd.room.audit import Deed, append_all
from dispatchd.room.control import Change
from dispatchd.room.fleet import storage
from dispatchd.room.fleet.register import NO_TEAM, Professional, Register, TeamRecord, UnitRecord

_Audited = UnitRecord | TeamRecord | Professional


@dataclass
class Draft:
    change: Change
    fleet: Register
    services: list[storage.Service]
    last_ids: dict[str, int]
    events: list[Deed] = field(default_factory=list)

    def new_id(self, table: str) -> int:
        self.last_ids[table] += 1
        return self.last_ids[table]

    def note(self, action: str, record: _Audited, before: object = None, after: object = None) -> None:
        self.events.append(Deed(action, record.subject, before, after))

    def put(self, record: _Audited, **values: Any) -> None:
        """Keep the record, with these values in place of its own."""
        record = record.model_copy(update=values) if values else record
        match record:
            case UnitRecord():
                self.fleet.units[record.id] = record
            case TeamRecord():
                self.fleet.teams[record.id] = record
            case Professional():
                self.fleet.professionals[record.id] = record

    def alter(self, action: str, record: _Audited, values: Mapping[str, Any], *, automatic: bool = False) -> None:
        """Set values, and audit those that differ."""
        if after := differences(record, values):
            self.put(record, **after)
            before = {name: getattr(record, name) for name in after}
            self.note(action, record, before, after | {"automatic": True} if automatic else after)


def differences(record: Value, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if getattr(record, name) != value}


def given(changes: Value, clearable: set[str]) -> dict[str, Any]:
    """The values that were set. Null clears a value that may be absent, and leaves any other as it is."""
    values = changes.model_dump(exclude_unset=True)
    return {name: value for name, value in values.items() if value is not None or name in clearable}


@contextlib.asynccontextmanager
async def editing(change: Change) -> AsyncIterator[Draft]:
    """At the end, what follows from the edits is worked out, and all is stored and audited."""
    connection = change.connection
    before = await storage.read_register(connection)
    copy = before.model_copy(update={kind: dict(records) for kind, records in before})
    draft = Draft(change, copy, await storage.services(connection), await storage.last_ids(connection))
    yield draft
    _settle_units(draft, before)
    await storage.write_register(connection, before, draft.fleet)
    await append_all(connection, change.now, change.author.name if change.author else None, draft.events)


async def note_shift_changes(change: Change) -> None:
    """Audit each unit whose team on shift is not the one last audited (SOS-Rota RQ04.6)."""
    async with editing(change):
        pass  # Settling the units does it.


def _settle_units(draft: Draft, before: Register) -> None:
    units = draft.fleet.units
    had, has = _teams_by_unit(before), _teams_by_unit(draft.fleet)
    on_shift = draft.fleet.on_shift(draft.change.config.shift_at(draft.change.now))
    for unit_id in units:
        old, new = had.get(unit_id, {}), has.get(unit_id, {})
        if old.keys() != new.keys():
            names = ({"teams": [team.name for team in teams.values()]} for teams in (old, new))
            draft.note("unit.teams", units[unit_id], *names)
        _settle_status(draft, unit_id, list(new.values()))
        unit, team = units[unit_id], on_shift.get(unit_id)
        if unit.noted_team_id != (team_id := team.id if team else None):
            previous = before.teams.get(unit.noted_team_id or 0)
            draft.put(unit, noted_team_id=team_id)
            after = {"team": team and team.name, "automatic": True}
            draft.note("unit.team_on_shift", unit, {"team": previous and previous.name}, after)


def _settle_status(draft: Draft, unit_id: int, teams: list[TeamRecord]) -> None:
    """SOS-Rota RD06: no team, not active; no active team, not available."""
    unit = draft.fleet.units[unit_id]
    if not unit.deactivated:
        values = {"active": bool(teams), "inactive_reason": None if teams else NO_TEAM}
        draft.alter("unit.activate" if teams else "unit.deactivate", unit, values, automatic=True)
        unit = draft.fleet.units[unit_id]
    if unit.declared_status == "available":
        ready = unit.active and any(team.active for team in teams)
        draft.alter("unit.status", unit, {"status": "available" if ready else "unavailable"}, automatic=True)


def _teams_by_unit(fleet: Register) -> dict[int | None, dict[int, TeamRecord]]:
    teams: dict[int | None, dict[int, TeamRecord]] = {}
    for team in fleet.teams.values():
        teams.setdefault(team.unit_id, {})[team.id] = team
    return teams
