"""A unit whose crews are posts and not yet people, so that a site can be tried before it has a roster."""

from collections.abc import Sequence

from dispatchd.room.fleet.editing import Draft
from dispatchd.room.fleet.field_formats import choice
from dispatchd.room.fleet.professionals import NewProfessional, add_professional
from dispatchd.room.fleet.teams import NewTeam, add_team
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
