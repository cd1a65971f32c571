"""A unit whose crews are posts and not yet people, so that a site can be tried before it has a roster."""

from collections.abc import Sequence

from dispatchd.room.fleet.editing import Draft
from dispatchd.room.fleet.field_formats import choice
from dispatchd.room.fleet.professionals import NewProfessional, add_professional, delete_professional
from dispatchd.room.fleet.register import TeamRecord, UnitRecord
from dispatchd.room.fleet.teams import NewTeam, TeamChanges, add_team, change_team, delete_team
from dispatchd.room.fleet.units import NewUnit, add_unit

_NO_EMAIL, _NO_TELEPHONE = "nobody@example.invalid", "000"  # RFC 2606


async def add_crewed_unit(draft: Draft, new: NewUnit, shifts: Sequence[str]) -> int:
    """With no `shifts`, on all."""
    settings, unit_id = draft.change.config.fleet, await add_unit(draft, new)
    unit = draft.fleet.units[unit_id]
    for shift in dict.fromkeys(choice("shift", each, settings.shifts) for each in shifts or settings.shifts):
        team = f"{unit.call_sign[:100]} {shift}"
        posts = (
            NewProfessional(name=f"{team} {role} {number}", role=role, email=_NO_EMAIL, telephone=_NO_TELEPHONE)
            for number, role in enumerate(settings.unit_types[unit.type].crew, 1)
        )
        members = [add_professional(draft, post) for post in posts]
        add_team(draft, NewTeam(name=team, shift=shift, unit_id=unit_id, member_ids=members))
    return unit_id


def stand_in_teams(draft: Draft, unit_id: int) -> list[TeamRecord]:
    teams = draft.teams_by_unit.find(unit_id)
    return [team for team in teams if {member.email for member in draft.fleet.members(team)} == {_NO_EMAIL}]


def has_stand_in_plate(draft: Draft, unit: UnitRecord) -> bool:
    return unit.plate == unit.call_sign and bool(stand_in_teams(draft, unit.id))


def dismiss(draft: Draft, team: TeamRecord) -> None:
    change_team(draft, team.id, TeamChanges(active=False))
    delete_team(draft, team.id)
    for member_id in team.member_ids:
        delete_professional(draft, member_id)
