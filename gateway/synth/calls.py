"""A call as its author writes it."""

import re
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, RootModel, model_validator

from gateway.synth.location import CellLocation
from gateway.synth.places import Address, Move, PlannedVehicle, Position

_ACCESS_NUMBER = "112201"
_MOST_OFFSET_S = 366 * 86_400
_TALK_S = 60


def read_instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("should be an instant such as 2026-03-02T10:00:00Z") from None
    if instant.tzinfo is None:
        raise ValueError("needs a time zone, such as Z or +01:00")
    if not 1970 < instant.year < 2100:  # A pcap counts seconds from 1970 in 32 bits.
        raise ValueError("should lie in the years 1971 to 2099")
    return instant


def _time(value: object) -> datetime | float:
    try:
        seconds = float(str(value))
    except ValueError:
        return read_instant(str(value))
    if not 0 <= seconds <= _MOST_OFFSET_S:
        raise ValueError(f"should be an instant, or 0 to {_MOST_OFFSET_S:,} seconds after the start")
    return seconds


def _digits(text: str) -> str:
    if not re.fullmatch("[0-9]{1,20}", text):  # NumberDigits of EN 300 196-1
        raise ValueError("should be 1 to 20 digits, with no sign or spaces")
    return text


Digits = Annotated[str, AfterValidator(_digits)]
Delay = Annotated[float, Field(ge=0, le=86_400, allow_inf_nan=False)]


class PlannedCall(BaseModel):
    """A field that is left out takes its default; one that is None is absent from the signalling."""

    model_config = ConfigDict(extra="forbid")

    time: Annotated[datetime | float, PlainValidator(_time)] | None = None
    calling: Digits | None = None
    calling_kind: Literal["national", "international", "imei"] = "national"
    restricted: bool = False
    called: Digits = _ACCESS_NUMBER
    original_called: Digits | None = None
    location: CellLocation | None = None
    redirecting: Digits | None = None
    answer_after_s: Delay | None = 3
    release_after_s: Delay | None = None
    facility_after_s: Delay | None = None
    position: Position | None = None
    """A PIDF-LO in SIP, and the geodetic parameter in ISUP. Only SIP has what follows."""
    civic: Address | None = None
    vehicle: PlannedVehicle | None = None
    updates: tuple[Move, ...] = Field(default=(), max_length=200)
    service: str | None = Field(default=None, pattern=r"^[a-z0-9][a-z0-9.-]{0,60}$")
    imei: str | None = Field(default=None, pattern=r"^[0-9]{14,16}$")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = set(self.model_fields_set)
        if self.location and self.redirecting:
            raise ValueError("give location or redirecting, not both")
        if self.calling_kind != "national" and not self.calling:
            raise ValueError(f"calling_kind {self.calling_kind} needs calling")
        if self.calling_kind == "imei" and not 14 <= len(self.calling or "") <= 16:
            raise ValueError("calling should have 14 to 16 digits to be an IMEI")
        if self.service and "called" in given:
            raise ValueError("give called or service, not both")
        last_update_s = max((each.after_s for each in self.updates), default=0)
        if "original_called" not in given and (self.location or self.redirecting):
            self.original_called = _ACCESS_NUMBER
        if "release_after_s" not in given:
            self.release_after_s = max(self.answer_after_s or 0, self.facility_after_s or 0, last_update_s) + _TALK_S
        if self.updates and self.release_after_s is not None and last_update_s >= self.release_after_s:
            raise ValueError("each update's after_s should be less than release_after_s")
        for key in ("answer_after_s", "facility_after_s"):
            delay = getattr(self, key)
            if delay is not None and self.release_after_s is not None and delay >= self.release_after_s:
                if key in given:
                    raise ValueError(f"{key} should be less than release_after_s")
                self.answer_after_s = None  # The caller gives up before the usual answer.
        return self

    @property
    def redirecting_digits(self) -> str | None:
        return self.location.digits if self.location else self.redirecting

    @property
    def alert_after_s(self) -> float:
        return min(delay for delay in (0.25, self.answer_after_s, self.release_after_s) if delay is not None)


class CallList(RootModel[list[PlannedCall]]):
    @model_validator(mode="before")
    @classmethod
    def _is_list(cls, data: object) -> object:
        if not data or not isinstance(data, list):
            raise ValueError("should be a list of calls, each starting with a dash")
        return data
