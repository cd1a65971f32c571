"""The apps' messages as they are on the wire. One model serves every version; the context says which is read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar
from uuid import UUID

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.alias_generators import to_camel

from dispatchd.adapters.ucri2.apps import POLICE, POLICE_DRAFT
from dispatchd.adapters.ucri2.messages import App
from dispatchd.base.values import Latitude, Longitude

_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_DATE = r"\d{4}-\d\d-\d\d"
_TIME = _DATE + r"T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:[0-5]\d)?"


@dataclass(frozen=True)
class Reading:
    app: App
    strict: bool
    now: datetime


def _reading(info: ValidationInfo) -> Reading:
    assert isinstance(info.context, Reading)
    return info.context


def _parsed(pattern: str, parse: Callable[[str], object], example: str) -> BeforeValidator:
    def check(value: object) -> object:
        if not isinstance(value, str) or not re.fullmatch(pattern, value, re.ASCII | re.IGNORECASE):
            raise ValueError(f"should be written like {example}")
        return parse(value)

    return BeforeValidator(check)


def _moment(text: str) -> datetime:
    return datetime.fromisoformat(re.sub(r"(T\d\d:\d\d):60", r"\1:59", text.upper()))  # Python has no leap second.


def _with_offset(moment: datetime, info: ValidationInfo) -> datetime:
    if moment.tzinfo:
        return moment
    if _reading(info).strict and _reading(info).app != POLICE_DRAFT:
        raise ValueError("needs an offset from UTC, such as Z")
    return moment.replace(tzinfo=UTC)


def _only_in(*apps: App) -> BeforeValidator:
    def check(value: object, info: ValidationInfo) -> object:
        if _reading(info).strict and _reading(info).app not in apps:
            raise ValueError(f"is not a key of {_reading(info).app}")
        return value

    return BeforeValidator(check)


def _not_in_draft(value: object, info: ValidationInfo) -> object:
    if _reading(info).strict and _reading(info).app == POLICE_DRAFT:
        raise ValueError(f"is not a key of {POLICE_DRAFT}")
    return value


def _after_draft(pattern: str, what: str) -> AfterValidator:
    def check(text: str, info: ValidationInfo) -> str:
        if _reading(info).strict and _reading(info).app != POLICE_DRAFT and not re.fullmatch(pattern, text):
            raise ValueError(f"should be {what}")
        return text

    return AfterValidator(check)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


T = TypeVar("T")
Draft = Annotated[T | None, _only_in(POLICE_DRAFT)]
Released = Annotated[T | None, BeforeValidator(_not_in_draft)]
Some = Annotated[list[T], Field(min_length=1)]
Uuid = Annotated[UUID, _parsed(_UUID, UUID, "00000000-0000-4000-8000-000000000000")]
Date = Annotated[date, _parsed(_DATE, date.fromisoformat, "1990-12-31")]
Time = Annotated[datetime, _parsed(_TIME, _moment, "2026-12-31T23:59:00Z"), AfterValidator(_with_offset)]
Integer = Annotated[int, BeforeValidator(_whole)]


class Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, extra="forbid", frozen=True, strict=True)

    dispensable: ClassVar[tuple[str, ...]] = ()
    """Required texts and times that the daemon can do without."""

    @model_validator(mode="before")
    @classmethod
    def _make_do(cls, value: Any, info: ValidationInfo) -> Any:
        if _reading(info).strict or not isinstance(value, dict):
            return value
        now = _reading(info).now.isoformat()
        fallbacks = {
            to_camel(name): "" if cls.model_fields[name].annotation is str else now for name in cls.dispensable
        }
        return fallbacks | {key: each for key, each in value.items() if each is not None and each != []}

    @field_validator("*", mode="before")
    @classmethod
    def _not_null(cls, value: object) -> object:
        if value is None:
            raise ValueError("may not be null")
        return value


class Noted(Part):
    additional_information: Released[str] = None
    additional_info: Draft[str] = None

    @property
    def note(self) -> str:
        return "\n".join(filter(None, (self.additional_information, self.additional_info)))


class Coordinate(Part):
    lat: Latitude
    lon: Longitude


class Address(Part):
    dispensable = ("street",)

    street: str
    house_number: str | None = None
    postal_code: Annotated[str, _after_draft("[0-9]+", "digits only")] | None = None
    city: str | None = None
    city_district: str | None = None
    state: str | None = None
    country: Annotated[str, _after_draft("[A-Z]{2}", "two capital letters")] | None = None
    additional_information: Released[str] = None


class Building(Noted):
    dispensable = ("name",)

    name: str


class Location(Noted):
    coordinate: Coordinate | None = None
    address: Address | None = None
    object: Building | None = None
    superior_object: Building | None = None
    floor: str | None = None
    room: str | None = None

    @model_validator(mode="after")
    def _is_somewhere(self, info: ValidationInfo) -> Self:
        if _reading(info).strict and not (self.coordinate or self.address):
            raise ValueError("needs a coordinate or an address")
        return self


class Person(Noted):
    dispensable = ("name",)

    name: str
    """The family name."""
    surname: str | None = None
    """The given name."""
    phone: str | None = None
    email: str | None = None
    address: Address | None = None


class Party(Person):
    date_of_birth: Date | None = None
    nationality: str | None = None


class Remark(Part):
    dispensable = ("timestamp",)

    timestamp: Time
    message: str
    silent: bool | None = None
    """True means that it is to be shown."""
    category: Released[str] = None
    type: Draft[str] = None
    shared_incident_id: Draft[Uuid] = None


class ECall(Part):
    dispensable = ("timestamp",)

    timestamp: Time
    automatic_activation: bool | None = None
    position_can_be_trusted: bool | None = None
    vehicle_type: str | None = None
    vin: str | None = None
    vehicle_propulsion_storage_type: (
        Literal[
            "gasolineTank",
            "dieselTank",
            "compressedNaturalGas",
            "liquidePropaneGas",
            "electricEnergyStorage",
            "hydrogenStorage",
        ]
        | None
    ) = None
    vehicle_position: Coordinate | None = None
    position_n1: Coordinate | None = None
    position_n2: Coordinate | None = None
    direction_of_travel: Integer | None = None
    number_of_passengers: Integer | None = None


class Incident(Noted):
    dispensable = ("sent_by_dispatcher_at",)

    shared_incident_id: Uuid
    sent_by_dispatcher_at: Time
    mission_location: Location | None = None
    internal_id: str | None = None
    start_timestamp: Released[Time] = None
    issue: str | None = None
    flashing_lights: bool | None = None
    classifications: Some[str] = []
    protocol_remarks: Some[Remark] = []
    informers: Some[Person] = []
    accused_persons: Annotated[list[Party], _only_in(POLICE, POLICE_DRAFT)] = []
    victim_persons: Annotated[list[Party], _only_in(POLICE, POLICE_DRAFT)] = []
    e_call_data: Annotated[ECall | None, _only_in(POLICE)] = None

    @model_validator(mode="after")
    def _is_whole(self, info: ValidationInfo) -> Self:
        if not _reading(info).strict:
            return self
        if not self.mission_location:
            raise ValueError("missionLocation: is required")
        for index, remark in enumerate(self.protocol_remarks):
            if _reading(info).app == POLICE_DRAFT and remark.shared_incident_id != self.shared_incident_id:
                raise ValueError(f"protocolRemarks.{index}.sharedIncidentId: must be given, and be the incident's")
        return self


class Acknowledgement(Part):
    dispensable = ("acknowledged_by_dispatcher_at",)

    shared_incident_id: Uuid
    acknowledged_by_dispatcher_at: Time
    status: Literal["accepted", "rejected"]
    cause: str | None = None


class Completion(Noted):
    dispensable = ("completed_at",)

    shared_incident_id: Uuid
    completed_at: Time
    status: Literal["completed_sucessfully", "aborted"]  # Misspelt so by the standard.


class Notification(Part):
    shared_incident_id: Uuid
    notifications: Some[Remark]


class Cause(BaseModel):
    code: int | None = None
    reason: str | None = None
    message: str | None = None


class DeliveryStatus(Part):
    """Looser than its schema, which brokers themselves break."""

    ref_message_id: Uuid
    status_code: Integer
    destination: str | None = None
    status_message: str | None = None
    cause: Cause | None = None
