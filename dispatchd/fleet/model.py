"""A unit with the team that crews it."""

from dispatchd.routing.places import Place, Point, parse_place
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
    position: Point | None = None
    """Where it reported that it was, if that is fresh."""

    @property
    def start(self) -> Place:
        return self.position or parse_place(self.base)
