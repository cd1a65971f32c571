"""Adding, changing and deleting teams (SOS-Rota RF06, RD08, RQ05)."""

from collections.abc import Collection
from typing import Annotated

from pydantic import Field

from dispatchd.base.errors import Invalid, Refused
from dispatchd.base.values import Id, Line, Value
from dispatchd.room.fleet.editing import Draft, differences, given
from dispatchd.room.fleet.field_formats import Telephone, choice, name_key
from dispatchd.room.fleet.register import TeamRecord

_Members = Annotated[list[Id], Field(max_length=50)]


class NewTeam(Value):
    name: Line
    shift: Line
    """One of GET /shifts."""
    unit_id: Id | None = None
    member_ids: _Members = []
    telephone: Telephone | None = None
    active: bool | None = None
    """If left out, it is active when it has its unit's whole crew."""


class TeamChanges(Value):
    name: Line | None = None
    shift: Line | None = None
    unit_id: Id | None = None
    """Null takes it off its unit."""
    member_ids: _Members | None = None
    telephone: Telephone | None = None
    active: bool | None = None
    reason: Line | None = None
    """Why it is made inactive."""


def add_team(draft: Draft, new: NewTeam) -> int:
    draft.change.attempt("team.add", f"team {new.name}")
    shift = choice("shift", new.shift, draft.change.config.fleet.shifts)
    _check_references(draft, new.unit_id, new.member_ids)
    _check_name(draft, new.name)
    values = new.model_dump(include={"name", "unit_id", "telephone"})
    team = TeamRecord(id=draft.new_id("teams"), shift=shift, member_ids=tuple(sorted(set(new.member_ids))), **values)
    shortfall = _shortfall(draft, team)
    active = not shortfall if new.active is None else new.active
    if active:
        _check_fit_for_duty(draft, team)
    draft.put(team, active=active)
    members = [_member(draft, member_id) for member_id in team.member_ids]
    after = {"name": team.name, "shift": shift, "members": members, "active": active}
    draft.note("team.add", team, after=after | _posting(draft, team.unit_id))
    if shortfall and new.active is None:
        _stand_down(draft, team, shortfall)
    return team.id


def change_team(draft: Draft, team_id: int, changes: TeamChanges) -> None:
    """Deactivation comes first and activation last, so that one request can do either and change the members."""
    teams, team = draft.fleet.teams, draft.fleet.team(team_id)
    draft.change.attempt("team.change", team.subject)
    values = given(changes, {"unit_id", "telephone"})
    if changes.reason and changes.active is not False:
        raise Invalid("reason", "goes only with making the team inactive")
    if changes.shift:
        values["shift"] = choice("shift", changes.shift, draft.change.config.fleet.shifts)
    _check_references(draft, changes.unit_id, changes.member_ids or ())
    if changes.name and name_key(changes.name) != name_key(team.name):
        _check_name(draft, changes.name)
    moved = differences(team, {name: values[name] for name in values.keys() & {"unit_id", "shift"}})
    if moved or changes.active is False:
        if any(service.team_id == team_id for service in draft.services):
            raise Refused(f"RD08: {team.name} is in service, and cannot be deactivated or moved until that ends")
        draft.idle_teams.add(team_id)
    if changes.active is False and (team.active or changes.reason):
        draft.alter("team.deactivate", team, {"active": False, "inactive_reason": changes.reason})
    if changes.member_ids is not None:
        set_members(draft, team_id, set(changes.member_ids))
    plain = {name: values[name] for name in values.keys() & {"name", "shift", "telephone"}}
    draft.alter("team.change", teams[team_id], plain)
    if "unit_id" in moved:
        link(draft, team_id, changes.unit_id)
    team = teams[team_id]
    if (team.active and moved) or (changes.active and not team.active):
        _check_fit_for_duty(draft, team)
        draft.alter("team.activate", team, {"active": True, "inactive_reason": None})


def delete_team(draft: Draft, team_id: int) -> None:
    team = draft.fleet.team(team_id)
    draft.change.attempt("team.delete", team.subject)
    if team.active:
        raise Refused(f"RD08: {team.name} is active, and only an inactive team can be deleted")
    members = [_member(draft, member_id) for member_id in team.member_ids]
    draft.note("team.delete", team, before=team.model_dump() | {"members": members} | _posting(draft, team.unit_id))
    del draft.fleet.teams[team_id]


def set_members(draft: Draft, team_id: int, member_ids: set[int]) -> None:
    team = draft.fleet.teams[team_id]
    present = set(team.member_ids)
    if member_ids == present:
        return
    if team.active:
        raise Refused(f"RD08: {team.name} is active, and only an inactive team's members can change")
    for member_id in sorted(present - member_ids):
        draft.note("team.remove_member", team, before=_member(draft, member_id))
    for member_id in sorted(member_ids - present):
        draft.note("team.add_member", team, after=_member(draft, member_id))
    draft.put(team, member_ids=tuple(sorted(member_ids)))


def link(draft: Draft, team_id: int, unit_id: int | None) -> None:
    team = draft.fleet.teams[team_id]
    draft.note("team.link" if unit_id else "team.unlink", team, _posting(draft, team.unit_id), _posting(draft, unit_id))
    draft.put(team, unit_id=unit_id)
    if unit_id is None:
        deactivate_if_short(draft, draft.fleet.teams[team_id])


def deactivate_if_short(draft: Draft, team: TeamRecord) -> None:
    if team.active and (shortfall := _shortfall(draft, team)):
        _stand_down(draft, team, shortfall)


def _stand_down(draft: Draft, team: TeamRecord, shortfall: str) -> None:
    draft.alter("team.deactivate", team, {"active": False, "inactive_reason": f"RD08: {shortfall}"}, automatic=True)


def _shortfall(draft: Draft, team: TeamRecord) -> str | None:
    return draft.fleet.shortfall(team, draft.change.config.fleet.unit_types)


def _check_fit_for_duty(draft: Draft, team: TeamRecord) -> None:
    if shortfall := _shortfall(draft, team):
        raise Refused(f"RD08: {team.name} cannot be active: {shortfall}")
    for member in draft.fleet.members(team):
        for other in draft.active_teams_by_member.find(member.id):
            if other.id != team.id:
                raise Refused(f"RD08: {member.name} is already in the active team {other.name}")
    for other in draft.teams_by_unit.find(team.unit_id):
        if other.active and other.shift == team.shift and other.id != team.id:
            raise Refused(f"RD08: {other.name} is already that unit's active team for the {team.shift} shift")


def _check_name(draft: Draft, name: str) -> None:
    if draft.teams_by_name.find(name_key(name)):
        raise Refused(f"RD08: there is already a team named {name}")


def _check_references(draft: Draft, unit_id: int | None, member_ids: Collection[int]) -> None:
    if unit_id and unit_id not in draft.fleet.units:
        raise Invalid("unit_id", f"there is no unit {unit_id}")
    for member_id in member_ids:
        if member_id not in draft.fleet.professionals:
            raise Invalid("member_ids", f"there is no professional {member_id}")


def _member(draft: Draft, member_id: int) -> dict[str, object]:
    member = draft.fleet.professionals[member_id]
    return {"id": member.id, "name": member.name, "role": member.role}


def _posting(draft: Draft, unit_id: int | None) -> dict[str, str | None]:
    unit = draft.fleet.units[unit_id] if unit_id else None
    return {"unit": unit.call_sign if unit else None, "base": unit.base if unit else None}
