"""An incident, and what happens to it."""

from datetime import datetime, timedelta
from enum import StrEnum, auto
from typing import Any, Literal
from uuid import UUID

from dispatchd.config.dispatch import Severity
from dispatchd.fleet.model import CrewedUnit
from dispatchd.routing.places import Place, Point, Route
from dispatchd.values import Value

Source = Literal["call"]
Relation = Literal["linked", "complementary"]
Status = Literal["open", "dispatched", "in_service", "finished", "cancelled"]


class WaitingReason(StrEnum):
    """Why an open incident has no unit."""

    NO_LOCATION = auto()
    OUTSIDE_NETWORK = auto()
    NO_COMPLIANT_UNIT = auto()
    AWAITING_OPERATOR = auto()
    REPEAT_CALL = auto()


class Event(StrEnum):
    OPENED = auto()
    CALL_UPDATED = auto()
    CALL_DROPPED = auto()
    RELATED = auto()
    WAITING = auto()
    UNIT_DISPATCHED = auto()


class Author(Value):
    """The person behind a change. What dispatchd does by itself has none."""

    name: str
    user_id: int | None = None
    """None for someone at the site's own terminal."""
    full_name: str | None = None
    cpf: str | None = None


class Caller(Value):
    number: str | None = None
    number_kind: str | None = None
    presentation_restricted: bool = False


class Location(Value):
    source: str
    latitude: float
    longitude: float
    radius_m: int | None = None
    radius_is_minimum: bool = False
    network: str | None = None

    @property
    def point(self) -> Point:
        return Point(self.latitude, self.longitude)


class Recommendation(Value):
    call_sign: str
    km: float
    minutes: float


class Dispatch(Value):
    id: int
    dispatched_at: datetime
    author: Author | None
    unit: CrewedUnit
    route: Route | None

    @property
    def expected_at(self) -> datetime | None:
        return self.dispatched_at + timedelta(minutes=self.route.minutes) if self.route else None


class Report(Value):
    """What a source knows when it opens an incident."""

    source: Source
    occurred_at: datetime
    severity: Severity
    caller: Caller = Caller()
    location: Location | None = None
    location_problem: str | None = None
    neighbourhood: str | None = None
    dropped: bool = False
    """The call was released before anyone answered it."""

    @property
    def urgency(self) -> int:
        return ("low", "medium", "high").index(self.severity)

    @property
    def place(self) -> Place | None:
        return self.location.point if self.location else self.neighbourhood


class Dependant(Value):
    id: int
    uuid: UUID
    relation: Relation


class Incident(Report):
    id: int
    uuid: UUID
    opened_at: datetime
    status: Status
    waiting_reason: WaitingReason | None
    ranking: tuple[Recommendation, ...]
    """The best compliant units, while the incident waits for an operator to choose."""
    dispatches: tuple[Dispatch, ...] = ()
    principal_id: int | None
    principal_uuid: UUID | None
    relation: Relation | None
    """What this incident is to its principal."""
    dependants: tuple[Dependant, ...] = ()


class HistoryEntry(Value):
    incident_id: int
    at: datetime
    event: Event
    author: Author | None
    before: dict[str, Any] | None
    after: dict[str, Any] | None
