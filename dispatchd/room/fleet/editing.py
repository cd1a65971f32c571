"""The fleet while a change alters it. The rules work in memory, so that a whole import takes a few statements."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Mapping
from typing import Any

from dispatchd.base.errors import Refused
from dispatchd.base.values import Value
from dispatchd.room.audit import Deed, append_all
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.fleet import storage
from dispatchd.room.fleet.field_formats import name_key, plate_key
from dispatchd.room.fleet.indexes import Index
from dispatchd.room.fleet.register import NO_TEAM, Professional, Register, TeamRecord, UnitRecord
from dispatchd.room.fleet.renaming import follow_new_names
from dispatchd.room.model.incident import Author

_Audited = UnitRecord | TeamRecord | Professional

EDITED = "fleet_edited"
"""The channel on which each edit is announced."""

_LONGEST_WAIT_S = 35  # The server ends a frozen import's transaction after 30.
_PAUSE_S = 0.1
_BUSY = "the fleet is being imported or changed; try again when that ends"


class Draft:
    def __init__(
        self, change: Change, before: Register, services: list[storage.Service], last_ids: dict[str, int]
    ) -> None:
        self.change, self.before, self.services, self.last_ids = change, before, services, last_ids
        self.fleet = fleet = before.model_copy(update={kind: dict(records) for kind, records in before})
        self.events: list[Deed] = []
        self.idle_units, self.idle_teams = set[int](), set[int]()
        """Those whose edits are allowed only because they are not in service."""
        self.yet_to_be_named = set[int]()
        """The units that an import is about to give another call sign, so that theirs is free."""
        self.units_by_plate = Index(fleet.units, lambda unit: [plate_key(unit.plate)])
        self.units_by_call_sign = Index(fleet.units, lambda unit: [name_key(unit.call_sign)])
        self.teams_by_name = Index(fleet.teams, lambda team: [name_key(team.name)])
        self.teams_by_unit = Index(fleet.teams, lambda team: [team.unit_id] if team.unit_id else [])
        self.active_teams_by_member = Index(fleet.teams, lambda team: team.member_ids if team.active else ())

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
                self.units_by_plate.note(record)
                self.units_by_call_sign.note(record)
            case TeamRecord():
                self.fleet.teams[record.id] = record
                for index in (self.teams_by_name, self.teams_by_unit, self.active_teams_by_member):
                    index.note(record)
            case Professional():
                self.fleet.professionals[record.id] = record

    def alter(self, action: str, record: _Audited, values: Mapping[str, Any], *, automatic: bool = False) -> None:
        """Set values, and audit those that differ."""
        if after := differences(record, values):
            self.put(record, **after)
            before = {name: getattr(record, name) for name in after}
            self.note(action, record, before, after | {"automatic": True} if automatic else after)
            if (renamed := record.model_copy(update=after)).subject != record.subject:  # Its trail leads back.
                kind = action.partition(".")[0]
                self.note(f"{kind}.rename", renamed, {"subject": record.subject}, {"id": record.id})


def differences(record: Value, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if getattr(record, name) != value}


def given(changes: Value, clearable: set[str]) -> dict[str, Any]:
    """The values that were set. Null clears a value that may be absent, and leaves any other as it is."""
    values = changes.model_dump(exclude_unset=True)
    return {name: value for name, value in values.items() if value is not None or name in clearable}


@contextlib.asynccontextmanager
async def fleet_change(room: ControlRoom, author: Author | None = None) -> AsyncIterator[Change]:
    """A change for `editing`. It waits for an import, and reads the register, before it takes the turn."""
    async for _ in tries_for_the_fleet():
        async with room.view() as view:
            await storage.read_register(view.connection)
        async with room.change(author) as change:
            if (revision := await storage.claim_fleet(change.connection)) and storage.is_remembered(revision):
                yield change
                return


async def tries_for_the_fleet() -> AsyncIterator[None]:
    deadline = time.monotonic() + _LONGEST_WAIT_S
    while time.monotonic() < deadline:
        yield
        await asyncio.sleep(_PAUSE_S)
    raise Refused(_BUSY)


@contextlib.asynccontextmanager
async def editing(change: Change) -> AsyncIterator[Draft]:
    """At the end, what follows from the edits is worked out, and all is stored and audited."""
    if not await storage.claim_fleet(change.connection):
        raise Refused(_BUSY)
    draft = await new_draft(change)
    yield draft
    await store_all_but_known_units(draft)
    await store_the_rest(draft)


async def new_draft(change: Change) -> Draft:
    """The transaction must have claimed the fleet."""
    connection = change.connection
    before = await storage.read_register(connection)
    return Draft(change, before, await storage.services(connection), await storage.last_ids(connection))


async def store_all_but_known_units(draft: Draft) -> None:
    """The part that locks nothing that a dispatch needs."""
    change = draft.change
    _settle_units(draft, draft.before)
    await storage.begin_writing(change.connection, draft.before, draft.fleet)
    for deeds in storage.in_batches(draft.events):
        await append_all(change.connection, change.now, change.author.name if change.author else None, deeds)


async def store_the_rest(draft: Draft) -> None:
    """In the turn."""
    await storage.finish_writing(draft.change.connection, draft.before, draft.fleet)
    await follow_new_names(draft.change, draft.before, draft.fleet)
    if draft.events:
        await draft.change.connection.execute(f"NOTIFY {EDITED}")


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
