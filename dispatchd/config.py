"""What SITE/dispatchd.yaml may say. Every key has a default."""

import re
from datetime import datetime, time
from ipaddress import ip_address
from typing import Annotated, Any, Literal, NamedTuple, Self, get_origin
from zoneinfo import ZoneInfo

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    IPvAnyNetwork,
    PositiveInt,
    StringConstraints,
    field_validator,
    model_validator,
)

from decoders.assumptions import Assumptions, IsupVariant, SctpPayload
from gateway.rules import ANNEX_I_FORMATS, CallRules, LocationFormat

Severity = Literal["high", "medium", "low"]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Port = Annotated[int, Field(ge=0, le=65535)]
Key = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,39}$")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any) -> Any:
        """An empty section means its defaults, and a choice may be in any letter case."""
        if not isinstance(value, dict):
            return {} if value is None else value
        choices = {name for name, field in cls.model_fields.items() if get_origin(field.annotation) is Literal}
        return {key: each.lower() if key in choices and isinstance(each, str) else each for key, each in value.items()}


class Database(Section):
    url: str | None = None


class RadiusTable(Section):
    network: str
    radii_m: Annotated[tuple[PositiveInt, ...], Field(min_length=1, max_length=100)]


class Assume(Section):
    link_type: Annotated[int, Field(ge=0, le=65535)] | None = None
    sctp_payload: SctpPayload | None = None
    check_bytes: bool | None = None
    isup: IsupVariant | None = None

    @field_validator("sctp_payload", "isup", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value


class Signalling(Section):
    access_numbers: frozenset[Annotated[str, StringConstraints(pattern=r"^[0-9]{1,20}$")]] = frozenset()
    latitude: Literal["north", "south"] = "north"
    longitude: Literal["west", "east"] = "west"
    formats: dict[Annotated[str, StringConstraints(pattern=r"^[1-9][0-9]$")], RadiusTable] = {}
    assume: Assume = Assume()

    def rules(self) -> CallRules:
        added = {code: LocationFormat(table.network, table.radii_m) for code, table in self.formats.items()}
        return CallRules(
            self.access_numbers,
            ANNEX_I_FORMATS | added,
            north=self.latitude == "north",
            west=self.longitude == "west",
            assumptions=Assumptions(**self.assume.model_dump()),
        )


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


_ADDRESS = re.compile(
    r"(?:\[([0-9a-f:.]+)\]:|([a-z0-9_-]{1,63}(?:\.[a-z0-9_-]{1,63})*):|:?)([0-9]{1,5})", re.IGNORECASE
)


def _address(text: Any) -> Address:
    if not (found := _ADDRESS.fullmatch(str(text))) or int(found[3]) > 65535:
        raise ValueError("should be HOST:PORT, such as 127.0.0.1:5112 or '[::1]:5112', or a port alone")
    host = found[1] or found[2] or "localhost"
    return Address("127.0.0.1" if host == "localhost" else host, int(found[3]))


Text = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]+$")]

# Each source, with the keys that only it has.
_TAP_SOURCES = {
    "interface": ("promiscuous",),
    "fifo": (),
    "connect": (),
    "listen": ("allow", "max_senders"),
    "folder": ("pattern", "max_age_s"),
}


class Tap(Section):
    interface: Annotated[Text, Field(max_length=15)] | None = None
    promiscuous: bool = True
    fifo: Text | None = None
    connect: Annotated[Address, BeforeValidator(_address)] | None = None
    listen: Annotated[Address, BeforeValidator(_address)] | None = None
    allow: tuple[IPvAnyNetwork, ...] = ()
    max_senders: Annotated[int, Field(ge=1, le=256)] = 16
    folder: Text | None = None
    pattern: Text = "*"
    max_age_s: Positive = 900
    silence_s: Positive = 300

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(getattr(self, source) is not None for source in _TAP_SOURCES) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_TAP_SOURCES)}")
        for source, keys in _TAP_SOURCES.items():
            if getattr(self, source) is None and (strays := self.model_fields_set.intersection(keys)):
                raise ValueError(f"has {min(strays)}, which goes only with {source}")
        if self.listen and not ip_address(self.listen.host).is_loopback and not self.allow:
            raise ValueError("listens beyond loopback, so it needs allow: the senders' addresses")
        return self


class Response(Section):
    """The least unit that will do, and how soon it must arrive (SOS-Rota RD09)."""

    unit_type: Key
    limit_minutes: Positive


class Severities(Section):
    high: Response = Response(unit_type="intensive_care", limit_minutes=8)
    medium: Response = Response(unit_type="basic", limit_minutes=15)
    low: Response = Response(unit_type="basic", limit_minutes=30)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, value: Any) -> Any:
        """A site may change one figure and leave the other as it is."""
        if not isinstance(value, dict):
            return value
        return {
            name: cls.model_fields[name].default.model_dump() | given
            if name in cls.model_fields and isinstance(given, dict)
            else given
            for name, given in value.items()
        }

    def of(self, severity: Severity) -> Response:
        response: Response = getattr(self, severity)
        return response


class Dispatch(Section):
    mode: Literal["automatic", "recommend"] = "recommend"
    provisional_severity: Severity = "medium"
    severities: Severities = Severities()


class UnitType(Section):
    crew: Annotated[tuple[Key, ...], Field(min_length=1)]
    stands_in_for: tuple[Key, ...] = ()


# SOS-Rota RD08
_AMBULANCES = {
    "basic": UnitType(crew=("driver", "nurse")),
    "intensive_care": UnitType(crew=("driver", "nurse", "doctor"), stands_in_for=("basic",)),
}


class Fleet(Section):
    unit_types: dict[Key, UnitType] = _AMBULANCES
    shifts: Annotated[dict[Key, time], Field(min_length=1)] = {
        "morning": time(6),
        "afternoon": time(14),
        "night": time(22),
    }
    """When each shift begins. It lasts until the next one does."""

    @field_validator("unit_types")
    @classmethod
    def _add_to_the_defaults(cls, given: dict[str, UnitType]) -> dict[str, UnitType]:
        return _AMBULANCES | given

    @field_validator("shifts")
    @classmethod
    def _distinct_local_times(cls, shifts: dict[str, time]) -> dict[str, time]:
        if len(set(shifts.values())) < len(shifts) or any(start.tzinfo for start in shifts.values()):
            raise ValueError("each shift needs a start of its own, in local time such as 06:00")
        return shifts

    def fits(self, unit_type: str, needed: str) -> bool:
        return unit_type == needed or needed in self.unit_types[unit_type].stands_in_for


class Roads(Section):
    neighbourhood_reach_m: Positive = 2000


class Feed(Section):
    host: str = "127.0.0.1"
    port: Port = 8112
    ack_timeout_s: Positive = 45
    keepalive_s: Positive = 60


class Replay(Section):
    allowed: bool = False


class Config(Section):
    time_zone: ZoneInfo = ZoneInfo("Europe/Lisbon")
    database: Database = Database()
    signalling: Signalling = Signalling()
    taps: dict[Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")], Tap] = {}
    dispatch: Dispatch = Dispatch()
    fleet: Fleet = Fleet()
    roads: Roads = Roads()
    feed: Feed = Feed()
    replay: Replay = Replay()

    @field_validator("taps", mode="before")
    @classmethod
    def _may_be_empty(cls, taps: Any) -> Any:
        return {} if taps is None else taps

    @model_validator(mode="after")
    def _unit_types_exist(self) -> Self:
        uses = [(f"dispatch.severities.{name}.unit_type", rule.unit_type) for name, rule in self.dispatch.severities]
        for name, unit_type in self.fleet.unit_types.items():
            uses += [(f"fleet.unit_types.{name}.stands_in_for", other) for other in unit_type.stands_in_for]
        for key, name in uses:
            if name not in self.fleet.unit_types:
                raise ValueError(f"{key}: {name!r} is not in fleet.unit_types")
        return self

    def shift_at(self, moment: datetime) -> str:
        clock = moment.astimezone(self.time_zone).time()
        shifts = self.fleet.shifts
        begun = [name for name, start in shifts.items() if start <= clock]
        return max(begun or shifts, key=shifts.__getitem__)  # Before the first start, last night's is still on.
