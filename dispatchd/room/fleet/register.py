"""The fleet as it is stored."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Literal, TypeVar

from dispatchd.base.errors import NotFound
from dispatchd.base.values import Value
from dispatchd.config.fleet import UnitType

Status = Literal["available", "unavailable", "maintenance"]
NO_TEAM = "RD06: it has no team"


class Record(Value):
    id: int


R = TypeVar("R", bound=Record)


class UnitParticulars(Record):
    call_sign: str
    plate: str
    type: str
    base: str
    make: str | None = None
    model: str | None = None
    odometer_km: int | None = None
    active: bool = False
    inactive_reason: str | None = NO_TEAM


class UnitRecord(UnitParticulars):
    status: Status = "unavailable"
    deactivated: bool = False
    """By a person, and so not to be made active by the rules."""
    declared_status: Status = "available"
    """The status that it has whenever the rules allow."""
    noted_team_id: int | None = None

    @property
    def subject(self) -> str:
        return f"unit {self.call_sign}"


class TeamRecord(Record):
    name: str
    shift: str
    unit_id: int | None = None
    member_ids: tuple[int, ...] = ()
    telephone: str | None = None
    active: bool = False
    inactive_reason: str | None = None

    @property
    def subject(self) -> str:
        return f"team {self.name}"


class Professional(Record):
    name: str
    role: str
    email: str
    telephone: str
    cpf: str | None = None
    registration: str | None = None

    @property
    def subject(self) -> str:
        return f"professional {self.name}"


class Register(Value):
    """The whole fleet, each kind by id and in order of it."""

    units: dict[int, UnitRecord]
    teams: dict[int, TeamRecord]
    professionals: dict[int, Professional]

    def unit(self, unit_id: int) -> UnitRecord:
        return record_in(self.units, "unit", unit_id)

    def team(self, team_id: int) -> TeamRecord:
        return record_in(self.teams, "team", team_id)

    def professional(self, professional_id: int) -> Professional:
        return record_in(self.professionals, "professional", professional_id)

    def members(self, team: TeamRecord) -> list[Professional]:
        return [self.professionals[member_id] for member_id in team.member_ids]

    def on_shift(self, shift: str) -> dict[int, TeamRecord]:
        """The active teams, by their unit's id."""
        return {
            team.unit_id: team for team in self.teams.values() if team.active and team.unit_id and team.shift == shift
        }

    def shortfall(self, team: TeamRecord, unit_types: Mapping[str, UnitType]) -> str | None:
        """Why the team cannot crew its unit (SOS-Rota RD08), if it cannot."""
        if team.unit_id is None:
            return "it has no unit"
        unit = self.units[team.unit_id]
        if unit.type not in unit_types:
            return f"the type {unit.type} is no longer in fleet.unit_types"
        missing = missing_roles(unit_types[unit.type], (member.role for member in self.members(team)))
        return f"the {unit.type} crew of {unit.call_sign} lacks: {', '.join(missing)}" if missing else None


def missing_roles(unit_type: UnitType, roles: Iterable[str]) -> list[str]:
    return list((Counter(unit_type.crew) - Counter(roles)).elements())


def record_in(records: Mapping[int, R], kind: str, record_id: int) -> R:
    if record_id not in records:
        raise NotFound(f"there is no {kind} {record_id}")
    return records[record_id]
