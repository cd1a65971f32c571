"""A unit with the team that crews it."""

from dispatchd.base.values import Value
from dispatchd.room.routing.places import Place, Point, parse_place


class CrewMember(Value):
    name: str
    role: str
    cpf: str | None = None
    registration: str | None = None
    telephone: str | None = None


class CrewedUnit(Value):
    id: int
    call_sign: str
    plate: str
    type: str
    base: str
    team: str
    team_id: int
    crew: tuple[CrewMember, ...]
    team_telephone: str | None = None
    make: str | None = None
    model: str | None = None
    odometer_km: int | None = None
    position: Point | None = None
    """Where it reported that it was, if that is fresh."""

    @property
    def start(self) -> Place:
        return self.position or parse_place(self.base)
