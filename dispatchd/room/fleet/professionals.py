"""Adding, changing and deleting professionals (SOS-Rota RF07, RD01, RQ06)."""

from dispatchd.base.errors import Refused
from dispatchd.base.values import Cpf, Line, Value
from dispatchd.room.fleet.editing import Draft, differences, given
from dispatchd.room.fleet.field_formats import Email, Telephone, choice
from dispatchd.room.fleet.register import Professional
from dispatchd.room.fleet.teams import set_members


class _Numbers(Value):
    cpf: Cpf | None = None
    registration: Line | None = None
    """The number that they have in their agency or professional body."""


class NewProfessional(_Numbers):
    name: Line
    role: Line
    """One of those in the crews of GET /unit-types."""
    email: Email
    telephone: Telephone


class ProfessionalChanges(_Numbers):
    name: Line | None = None
    role: Line | None = None
    email: Email | None = None
    telephone: Telephone | None = None


def add_professional(draft: Draft, new: NewProfessional) -> int:
    values = new.model_dump() | {"role": choice("role", new.role, draft.change.config.fleet.roles)}
    professional = Professional(id=draft.new_id("professionals"), **values)
    draft.put(professional)
    draft.note("professional.add", professional, after=professional)
    return professional.id


def change_professional(draft: Draft, professional_id: int, changes: ProfessionalChanges) -> None:
    professional = draft.fleet.professional(professional_id)
    draft.change.attempt("professional.change", professional.subject)
    values = given(changes, set(_Numbers.model_fields))
    if changes.role:
        values["role"] = choice("role", changes.role, draft.change.config.fleet.roles)
    # A role that the configuration has lost counts for no crew, so no team is the worse for its change.
    fixed = {"email", "telephone"} | ({"role"} if professional.role in draft.change.config.fleet.roles else set())
    if differences(professional, values).keys() & fixed:
        _refuse_in_active_team(draft, professional, "have their role, e-mail or telephone changed")
    draft.alter("professional.change", professional, values)


def delete_professional(draft: Draft, professional_id: int) -> None:
    professional = draft.fleet.professional(professional_id)
    draft.change.attempt("professional.delete", professional.subject)
    _refuse_in_active_team(draft, professional, "be deleted")
    for team in draft.fleet.teams.values():
        if professional_id in team.member_ids:
            set_members(draft, team.id, set(team.member_ids) - {professional_id})
    del draft.fleet.professionals[professional_id]
    draft.note("professional.delete", professional, before=professional)


def _refuse_in_active_team(draft: Draft, professional: Professional, what: str) -> None:
    if teams := draft.active_teams_by_member.find(professional.id):
        raise Refused(f"RD01: {professional.name} cannot {what} while in the active team {teams[0].name}")
