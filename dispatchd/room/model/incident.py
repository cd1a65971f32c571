"""An incident, and what happens to it."""

from datetime import datetime, timedelta
from enum import StrEnum, auto
from typing import Any, Literal
from uuid import UUID

from dispatchd.base.values import Value
from dispatchd.config.dispatch import Severity
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.decision import Advice, Decision, Reassessment
from dispatchd.room.model.details import Address, Details
from dispatchd.room.model.positions import KnownPosition, Location, Vehicle
from dispatchd.room.routing.places import DerivedAddress, Place, Route

Source = Literal["call", "operator", "support", "peer", "app"]
Relation = Literal["linked", "complementary"]
DispatchState = Literal["dispatched", "on_the_way", "on_scene", "to_intermediate", "at_intermediate", "finished"]
NoEmergency = Literal["information", "silent", "internal", "hoax"]
Outcome = Literal[
    "on_scene", "police_station", "health_unit", "not_found", "nothing_found", "not_for_agency", "no_resources"
]
Custody = Literal["offered", "ours", "handed_over"]
Status = Literal["open", "dispatched", "in_service", "finished", "cancelled"]


class WaitingReason(StrEnum):
    """Why an open incident has no unit."""

    NO_LOCATION = auto()
    OUTSIDE_NETWORK = auto()
    NO_COMPLIANT_UNIT = auto()
    AWAITING_OPERATOR = auto()
    REPEAT_CALL = auto()
    AWAITING_ACCEPTANCE = auto()
    HANDED_OVER = auto()


class Event(StrEnum):
    OPENED = auto()
    CALL_UPDATED = auto()
    CALL_DROPPED = auto()
    LOCATED_AGAIN = auto()
    POSITION_RECEIVED = auto()
    POSITION_ACCEPTED = auto()
    RELATED = auto()
    WAITING = auto()
    TRIAGED = auto()
    CORRECTED = auto()
    UNIT_DISPATCHED = auto()
    UNIT_PROGRESSED = auto()
    UNIT_RELEASED = auto()
    UNIT_DIVERTED = auto()
    REASSESSED = auto()
    EDITING_FINISHED = auto()
    UNIT_RENAMED = auto()
    ASSIGNED = auto()
    ABANDONED = auto()
    RESUMED = auto()
    TRANSFERRED = auto()
    SUPPORT_REQUESTED = auto()
    GENERAL_ALERT = auto()
    CONSULTED = auto()
    HANDOVER = auto()
    CUSTODY_CHANGED = auto()
    REMARK = auto()
    VOLUNTEER = auto()
    FINISHED = auto()
    CANCELLED = auto()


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
    name: str | None = None
    is_involved: bool | None = None
    imei: str | None = None
    """Its first 14 digits, where a SIP call gives the handset's."""


class FixedLine(Value):
    """What the BD-112L register says of the line that gave an incident its address."""

    operator: str
    service_type: str | None
    approximate: bool
    """The place is only its locality's, or that of its extensions."""
    quarantined: bool
    """The carrier has deleted the number, so the address may be a former subscriber's."""


class Recommendation(Value):
    call_sign: str
    km: float
    minutes: float
    unit_id: int | None = None
    type_matches: bool = True
    within_limit: bool = True


class Step(Value):
    state: DispatchState
    at: datetime
    author: Author | None = None
    place: str | None = None
    """The intermediate place, such as a hospital."""
    by_closing: bool = False
    """The unit was freed because the incident was closed."""


class Closing(Value):
    reason: str | None = None
    outcome: Outcome | None = None
    classification: NoEmergency | None = None
    """What the call turned out to be."""
    author: Author | None = None


class Dispatch(Value):
    id: int
    dispatched_at: datetime
    author: Author | None
    unit: CrewedUnit
    route: Route | None
    override_reason: str | None
    """Why a unit that was not compliant was sent, or why an operator diverted it."""
    vague_position: bool
    """It was sent to a position too uncertain to find the caller by."""
    steps: tuple[Step, ...]
    arrived_at: datetime | None
    ended_at: datetime | None
    decision: Decision | None = None
    diverted_from: int | None = None
    """The incident that the unit was on its way to."""
    diverted_to: int | None = None

    @property
    def state(self) -> DispatchState:
        return self.steps[-1].state

    @property
    def expected_at(self) -> datetime | None:
        return self.dispatched_at + timedelta(minutes=self.route.minutes) if self.route else None


class Report(Value):
    """What a source knows when it opens an incident."""

    source: Source
    occurred_at: datetime
    severity: Severity
    type: str | None = None
    unit_type: str | None = None
    """The least unit that the caller's answers call for, until triage sets a type."""
    triaged: bool = False
    """An operator has said what it needs."""
    caller: Caller = Caller()
    location: Location | None = None
    location_problem: str | None = None
    location_uri: str | None = None
    """Of a location by reference. It comes from the caller's side, and dispatchd does not fetch it."""
    vehicle: Vehicle | None = None
    neighbourhood: str | None = None
    address: Address = Address()
    fixed_line: FixedLine | None = None
    narrative: str | None = None
    details: Details = Details()
    region: str | None = None
    """By default, the one that has its neighbourhood."""
    call_taker: Author | None = None
    operator: Author | None = None
    """Who is responsible for its dispatch."""
    custody: Custody = "ours"
    """Another control room has offered it to us, or has taken it from us."""
    editing: bool = False
    """The call taker has passed it on, and is still writing."""
    dropped: bool = False
    """The call was released before anyone answered it."""

    def is_vaguer_than(self, radius_m: float) -> bool:
        if self.fixed_line and self.fixed_line.approximate:
            return True
        return bool(self.location and self.location.is_vaguer_than(radius_m))

    @property
    def is_placed_by_register(self) -> bool:
        if self.location:
            return self.location.source == "bd112l"
        return bool(self.neighbourhood and self.fixed_line and self.fixed_line.approximate)

    @property
    def is_placed_by_person(self) -> bool:
        if self.location:
            return self.location.source in ("operator", "app", "peer")
        return bool(self.neighbourhood) and not self.is_placed_by_register

    @property
    def urgency(self) -> int:
        return ("low", "medium", "high").index(self.severity)

    @property
    def place(self) -> Place | None:
        return self.location.point if self.location else self.neighbourhood


class Owner(Value):
    """Whose an incident is. It is stored, so that no change to the configuration gives it to another."""

    centre: str
    agency: str | None
    agency_id: UUID | None
    """Both are null where an earlier release had erased them."""


class Dependant(Value):
    id: int
    uuid: UUID
    relation: Relation


class Incident(Report):
    id: int
    uuid: UUID
    opened_at: datetime
    protocol: str
    shift: str
    owner: Owner | None = None
    positions: tuple[KnownPosition, ...] = ()
    """Empty until it has had a second, or a handset's. Of very many, the history has the rest."""
    derived_address: DerivedAddress | None = None
    """From the map, for a position that is exact enough. `address` is only ever what somebody gave."""
    status: Status
    arrived_at: datetime | None
    """When the first unit reached the scene."""
    closed_at: datetime | None
    closing: Closing | None
    abandoned: bool | None
    """Whether its operator has paused or logged out. Null if they never have."""
    general_alert_at: datetime | None
    waiting_reason: WaitingReason | None
    ranking: tuple[Recommendation, ...]
    """While it lacks the unit that it needs: the fastest free units, compliant ones first."""
    advice: Advice | None = None
    reassessment: Reassessment | None = None
    """What last put the choice of its units in doubt."""
    dispatches: tuple[Dispatch, ...] = ()
    principal_id: int | None
    principal_uuid: UUID | None
    relation: Relation | None
    """What this incident is to its principal."""
    dependants: tuple[Dependant, ...] = ()

    @property
    def active_dispatches(self) -> list[Dispatch]:
        return [dispatch for dispatch in self.dispatches if not dispatch.ended_at]


class Occurrence(Value):
    """A call that was no emergency."""

    uuid: UUID
    protocol: str
    registered_at: datetime
    classification: NoEmergency
    caller: Caller
    narrative: str | None
    author: Author | None
    region: str | None
    owner: Owner


class Absence(Value):
    """An operator left their incidents, or came back to them."""

    abandoned: bool
    incident_ids: tuple[int, ...]


class HistoryEntry(Value):
    incident_id: int
    at: datetime
    event: Event
    author: Author | None
    before: dict[str, Any] | None
    after: dict[str, Any] | None
