"""A unit with the team that crews it."""

from dispatchd.values import Value


class CrewMember(Value):
    name: str
    role: str


class CrewedUnit(Value):
    id: int
    call_sign: str
    plate: str
    type: str
    base: str
    team: str
    crew: tuple[CrewMember, ...]
