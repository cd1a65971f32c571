"""Importing a roster: by the same rules as any other change, and all or nothing. It deletes only stand-ins."""

import asyncio
import contextlib
from collections.abc import Iterator
from pathlib import Path

from dispatchd.base.errors import Failure, Refused
from dispatchd.base.files.table_files import UNATTENDED, Reading
from dispatchd.base.files.text import printable, read_bytes
from dispatchd.base.values import Value
from dispatchd.room.control import Change
from dispatchd.room.fleet.editing import Draft, editing
from dispatchd.room.fleet.field_formats import choice, name_key, plate_key
from dispatchd.room.fleet.professionals import (
    NewProfessional,
    ProfessionalChanges,
    add_professional,
    change_professional,
)
from dispatchd.room.fleet.register import Professional, TeamRecord
from dispatchd.room.fleet.roster_files import MOST_BYTES, ListedTeam, ListedUnit, parse_roster_file
from dispatchd.room.fleet.stand_ins import dismiss, has_stand_in_plate, stand_in_teams
from dispatchd.room.fleet.teams import NewTeam, TeamChanges, add_team, change_team
from dispatchd.room.fleet.units import UnitChanges, add_unit, change_unit


class ImportedFleet(Value):
    units: int
    teams: int
    professionals: int
    changes: int
    """How many entries the audit trail gained. Zero if the fleet was already as the file says."""
    inactive_teams: list[str]
    """Those of the file's teams that are not active, and so crew nothing."""
    warnings: list[str] = []
    """Of what the file holds that was not used, or may have been misread."""


def read_roster(path: Path, reading: Reading = UNATTENDED) -> list[ListedUnit]:
    return parse_roster_file(read_bytes(path, MOST_BYTES), printable(path), reading)


async def import_roster(change: Change, roster: list[ListedUnit]) -> ImportedFleet:
    """As part of a change, which calls wait for: for a site that is not yet in service. See `import_fleet`."""
    async with editing(change) as draft:
        team_ids = await enter_roster(draft, roster)
    return summary(draft, roster, team_ids)


async def enter_roster(draft: Draft, roster: list[ListedUnit]) -> list[int]:
    """The ids of its teams."""
    importer, team_ids = await asyncio.to_thread(_Importer, draft, roster), []
    for listed in roster:
        unit_id = await importer.unit(listed)
        for team in listed.teams:
            team_ids.append(importer.team(team, unit_id))
            await asyncio.sleep(0)  # In a daemon, calls share this loop.
    return team_ids


def summary(draft: Draft, roster: list[ListedUnit], team_ids: list[int]) -> ImportedFleet:
    teams = [draft.fleet.teams[team_id] for team_id in team_ids]
    return ImportedFleet(
        units=len(roster),
        teams=len(teams),
        professionals=len({member_id for team in teams for member_id in team.member_ids}),
        changes=len(draft.events),
        inactive_teams=[team.name for team in teams if not team.active],
    )


class _Importer:
    """A unit is known by its plate, a team by its name or crew, and a professional by name with e-mail or team."""

    def __init__(self, draft: Draft, roster: list[ListedUnit]) -> None:
        self._draft = draft
        self._units = {plate_key(unit.plate): unit.id for unit in draft.fleet.units.values()}
        self._give_plates_to_stand_ins(roster)
        self._dismiss_stand_ins(roster)
        self._teams = {name_key(team.name): team for team in draft.fleet.teams.values()}
        self._people = {_identity(person): person.id for person in draft.fleet.professionals.values()}
        self._listed_teams = {name_key(team.team.name) for listed in roster for team in listed.teams}
        for listed in roster:
            known = draft.fleet.units.get(self._units.get(plate_key(listed.unit.plate), 0))
            if known and name_key(listed.unit.call_sign or known.call_sign) != name_key(known.call_sign):
                draft.yet_to_be_named.add(known.id)

    def _give_plates_to_stand_ins(self, roster: list[ListedUnit]) -> None:
        """One that `fleet add` made with no plate is known by its call sign."""
        plates = {plate_key(listed.unit.plate) for listed in roster}
        for listed in roster:
            for unit in self._draft.units_by_call_sign.find(name_key(listed.unit.call_sign or "")):
                if plate_key(unit.plate) not in plates and has_stand_in_plate(self._draft, unit):
                    self._units.setdefault(plate_key(listed.unit.plate), unit.id)

    def _dismiss_stand_ins(self, roster: list[ListedUnit]) -> None:
        """On every shift, so that a unit with real people by day is not sent with nobody at night."""
        for listed in roster:
            people = {_identity(member) for team in listed.teams for _, member in team.members}
            unit_id = self._units.get(plate_key(listed.unit.plate))
            for team in stand_in_teams(self._draft, unit_id) if unit_id and people else ():
                if people.isdisjoint(map(_identity, self._draft.fleet.members(team))):
                    with _located(listed.where):
                        dismiss(self._draft, team)

    async def unit(self, listed: ListedUnit) -> int:
        with _located(listed.where):
            if not (unit_id := self._units.get(plate_key(listed.unit.plate))):
                return await add_unit(self._draft, listed.unit)
            self._draft.yet_to_be_named.discard(unit_id)
            await change_unit(self._draft, unit_id, UnitChanges(**listed.unit.model_dump(exclude_none=True)))
            return unit_id

    def team(self, listed: ListedTeam, unit_id: int) -> int:
        known = self._teams.get(name_key(listed.team.name)) or self._under_former_name(listed, unit_id)
        values = listed.team.model_dump(exclude={"members"}, exclude_none=True) | {"unit_id": unit_id}
        if listed.members:
            identities = {_identity(member) for _, member in listed.members}
            present = self._draft.fleet.members(known) if known else []
            unlisted = {name_key(each.name): each.id for each in present if _identity(each) not in identities}
            values["member_ids"] = [self._professional(where, member, unlisted) for where, member in listed.members]
        with _located(listed.where):
            if not known:
                return add_team(self._draft, NewTeam(**values))
            change_team(self._draft, known.id, TeamChanges(**values))
            return known.id

    def _under_former_name(self, listed: ListedTeam, unit_id: int) -> TeamRecord | None:
        """A team of this unit that the file does not name, and that has these very members."""
        member_ids = {self._people.get(_identity(member)) for _, member in listed.members}
        for team in self._draft.teams_by_unit.find(unit_id) if member_ids else ():
            if name_key(team.name) not in self._listed_teams and set(team.member_ids) == member_ids:
                shifts = self._draft.change.config.fleet.shifts
                with _located(listed.where):
                    if team.shift not in shifts or team.shift == choice("shift", listed.team.shift, shifts):
                        return team
        return None

    def _professional(self, where: str, member: NewProfessional, unlisted: dict[str, int]) -> int:
        """One of the team's `unlisted` members who has this name is taken to have a new e-mail address."""
        with _located(where):
            if known := self._people.get(_identity(member)) or unlisted.pop(name_key(member.name), None):
                change_professional(self._draft, known, ProfessionalChanges(**member.model_dump(exclude_none=True)))
            self._people[_identity(member)] = person_id = known or add_professional(self._draft, member)
            return person_id


def _identity(person: Professional | NewProfessional) -> tuple[str, str]:
    return name_key(person.name), person.email.casefold()


@contextlib.contextmanager
def _located(where: str) -> Iterator[None]:
    try:
        yield
    except Failure as failure:
        raise (Refused if isinstance(failure, Refused) else Failure)(f"{where}: {failure}") from None
