"""What the gateway gives out: location records, and calls as they stand."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from decoders.causes import CAUSE_NAMES
from decoders.hep_packet import Packet
from decoders.vehicles import Vehicle

Protocol = Literal["isup", "dss1", "sip", "aml"]
Party = Literal["caller", "called"]
CallingKind = Literal["national", "international", "imei", "unknown"]
PostalProblem = Literal["outside_postal_area", "bad_postal_code"]
LocationProblem = Literal[
    "absent", "not_a_location", "unknown_format", "bad_coordinates", "civic_only", "by_reference", "default_location"
]

TAKEN_BACK = "call: a number or location that came for it proved to be a later call's, and is taken back"
_ONLY_IF_KNOWN = frozenset({"civic", "location_uri", "vehicle", "imei", "service", "method", "confidence", "fixed_at"})


def iso_time(time: datetime) -> str:
    return time.isoformat(timespec="microseconds").replace("+00:00", "Z")


@dataclass(frozen=True, slots=True)
class Location:
    """A circle on WGS 84 within which the caller should be."""

    source: Literal["cell", "pidf", "ecall", "geodetic", "aml"]
    network: str | None
    latitude: float
    longitude: float
    radius_m: int | None
    radius_is_minimum: bool
    method: str | None = None
    """How it was found, in its sender's words, such as GPS or Cell."""
    confidence: int | None = None
    """In percent, that the caller is within it."""
    fixed_at: datetime | None = None
    """By its sender's clock."""


@dataclass(frozen=True, slots=True)
class CivicAddress:
    """RFC 5139, with its many elements gathered into these."""

    street: str | None = None
    number: str | None = None
    building: str | None = None
    floor: str | None = None
    room: str | None = None
    landmark: str | None = None
    district: str | None = None
    """A part of the town."""
    locality: str | None = None
    state: str | None = None
    postal_code: str | None = None
    country: str | None = None

    def __str__(self) -> str:
        street = " ".join(filter(None, [self.street, self.number]))
        town = " ".join(filter(None, [self.postal_code, self.locality]))
        inside = [self.floor and f"floor {self.floor}", self.room]
        parts = [self.building, street, *inside, self.landmark, self.district, town, self.country]
        return ", ".join(filter(None, parts))


@dataclass(frozen=True, slots=True)
class Update:
    """What a later message of a call says of where it is."""

    time: datetime
    location: Location | None = None
    civic: CivicAddress | None = None
    vehicle: Vehicle | None = None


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
    civic: CivicAddress | None = None
    location_uri: str | None = None
    """Of a location by reference, which is not fetched."""
    vehicle: Vehicle | None = None
    imei: str | None = None
    """Of a SIP call's handset, whether or not it has a number too."""
    service: str | None = None
    """The URN that a SIP call is for, such as `urn:service:sos.fire`."""

    def as_dict(self) -> dict[str, Any]:
        """The record as `dispatchd decode --format jsonl` prints it."""
        fields = _fields_of(self)
        fields["time"], fields["field_problems"] = iso_time(self.time), list(self.field_problems)
        for name in ("location", "civic", "vehicle"):
            fields[name] = fields.get(name) and _part(fields[name])
        fields = {name: value for name, value in fields.items() if value is not None or name not in _ONLY_IF_KNOWN}
        if line := fields.pop("line"):
            circle = {"network": line.operator, "radius_m": None, "radius_is_minimum": False}
            fields |= {"location": asdict(line) | circle, "location_problem": None}
        return fields


def _fields_of(value: Any) -> dict[str, Any]:
    """`asdict` would copy every value, and take longer than decoding the call."""
    return {name: getattr(value, name) for name in value.__match_args__}


def _part(value: Location | CivicAddress | Vehicle) -> dict[str, Any]:
    fields = _fields_of(value).items()
    return {name: _plain(each) for name, each in fields if each is not None or name not in _ONLY_IF_KNOWN}


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return iso_time(value) if isinstance(value, datetime) else value


@dataclass(frozen=True, slots=True)
class Message:
    """An ISUP message from its type on, a Q.931 message from its protocol discriminator on, or a SIP request."""

    frame: int
    data: bytes
    hep: Packet | None = field(default=None, compare=False)
    """What brought a call's first message, without its payload or password."""


class Release(NamedTuple):
    by: Party | None
    message: str
    """Such as REL, DISCONNECT, RESTART, BYE or a SIP status."""
    cause: int | None
    """That of Q.850."""

    @property
    def cause_in_words(self) -> str:
        if self.cause is None:
            return ""
        return f"cause {self.cause}" + (f" ({CAUSE_NAMES[self.cause]})" if self.cause in CAUSE_NAMES else "")


class Step(NamedTuple):
    """One message of a call, for its ladder."""

    frame: int
    time: datetime
    name: str
    is_forward: bool
    """It travels from the caller."""
    remark: str = ""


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
    circuit_detail: str | None = None
    """The network indicator or the B channel. It stands apart because `circuit` is part of the key."""
    release: Release | None = None
    superseded_at: datetime | None = None
    """When another call took its circuit, with no release seen. It was over by then."""
    withdrawn_release_at: datetime | None = None
    """A release up to this time proved not to end it, as when a second SIP branch rings."""
    revision: int = 0
    """It grows with each change of the record, so that an older one never replaces a newer."""
    is_emergency: bool = True
    steps: tuple[Step, ...] = ()
    """All its messages, where they were asked for."""
    updates: tuple[Update, ...] = ()
    """What came after the record's own position, oldest first. Of very many, the latest."""

    @property
    def whole_circuit(self) -> str:
        return " ".join(filter(None, [self.circuit, self.circuit_detail]))

    @property
    def ended_at(self) -> datetime | None:
        return self.released_at or self.superseded_at
