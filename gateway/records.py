"""What the gateway gives out: location records, and calls as they stand."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

Protocol = Literal["isup", "dss1"]
CallingKind = Literal["national", "international", "imei", "unknown"]
PostalProblem = Literal["outside_postal_area", "bad_postal_code"]
LocationProblem = Literal["absent", "not_a_location", "unknown_format", "bad_coordinates"]


@dataclass(frozen=True, slots=True)
class Location:
    """A circle on WGS 84 within which the caller should be."""

    source: Literal["cell"]
    network: str
    latitude: float
    longitude: float
    radius_m: int | None
    radius_is_minimum: bool


@dataclass(frozen=True)
class LineAddress:
    """Annex II §5.1: Designativo de Morada, Morada, N.º de Porta, Andar, Apartamento, Edifício, and so on."""

    street_type: str | None
    street: str
    door: str | None
    floor: str | None
    apartment: str | None
    building: str | None
    locality: str
    postal_code: str
    postal_name: str

    def __str__(self) -> str:
        street = [self.street_type, self.street, self.door, self.floor, self.apartment]
        parts = [self.building, " ".join(filter(None, street)), self.locality, f"{self.postal_code} {self.postal_name}"]
        return ", ".join(filter(None, parts))


@dataclass(frozen=True, slots=True, kw_only=True)
class LineLocation:
    """Where the BD-112L register says that a fixed line is."""

    source: Literal["bd112l"] = "bd112l"
    number: str
    operator: str
    main_number: str | None
    service_type: str | None
    address: LineAddress
    latitude: float | None
    longitude: float | None
    neighbourhood: str | None = None
    """The road network's name for the locality, where that is what placed it."""
    approximate: bool
    """The place is only its locality's, or that of its extensions."""
    quarantined: bool
    """The carrier has deleted the number, so the address may be a former subscriber's."""
    postal_problem: PostalProblem | None = None
    """Why a line with no coordinates was not placed by its locality's name."""


@dataclass(frozen=True, slots=True)
class LocationRecord:
    """Who called which number, when, and from where. `time` and `frame` are those of the IAM or SETUP."""

    time: datetime
    frame: int
    protocol: Protocol
    calling: str | None
    calling_kind: CallingKind | None
    presentation_restricted: bool
    called: str | None
    original_called: str | None
    redirecting: str | None
    location: Location | None
    location_problem: LocationProblem | None
    field_problems: tuple[str, ...] = ()
    """The fields that were there but could not be read, each with its cause."""
    line: LineLocation | None = None
    """From a site's register, where the signalling has no location."""

    def as_dict(self) -> dict[str, Any]:
        """The record as `dispatchd decode --format jsonl` prints it."""
        fields = asdict(self)
        if line := fields.pop("line"):
            circle = {"network": line["operator"], "radius_m": None, "radius_is_minimum": False}
            fields |= {"location": line | circle, "location_problem": None}
        return fields | {
            "time": self.time.isoformat(timespec="microseconds").replace("+00:00", "Z"),
            "field_problems": list(self.field_problems),
        }


@dataclass(frozen=True, slots=True)
class Message:
    """An ISUP message from its type on, or a Q.931 message from its protocol discriminator on."""

    frame: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Call:
    """One call on one link, as far as it has been seen. Each change gives a new value with the same key."""

    key: str
    """A digest of the circuit and of the first message's time and bytes: the same whenever that message is read."""
    circuit: str
    """Where the call runs, in words that name no caller, such as `4101-4202 CIC 7`."""
    record: LocationRecord
    answered_at: datetime | None = None
    released_at: datetime | None = None
    messages: tuple[Message, ...] = ()
    """The IAM or SETUP, and the later messages that added to the record."""
