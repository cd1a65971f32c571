"""What SITE/dispatchd.yaml may say. Every key has a default."""

from datetime import datetime, time
from typing import Annotated, Any, Literal, Self, get_origin
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, StringConstraints, field_validator, model_validator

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


class Signalling(Section):
    access_numbers: frozenset[Annotated[str, StringConstraints(pattern=r"^[0-9]{1,20}$")]] = frozenset()
    latitude: Literal["north", "south"] = "north"
    longitude: Literal["west", "east"] = "west"
    formats: dict[Annotated[str, StringConstraints(pattern=r"^[1-9][0-9]$")], RadiusTable] = {}

    def rules(self) -> CallRules:
        added = {code: LocationFormat(table.network, table.radii_m) for code, table in self.formats.items()}
        return CallRules(
            self.access_numbers, ANNEX_I_FORMATS | added, north=self.latitude == "north", west=self.longitude == "west"
        )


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
    dispatch: Dispatch = Dispatch()
    fleet: Fleet = Fleet()
    roads: Roads = Roads()
    feed: Feed = Feed()
    replay: Replay = Replay()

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
