"""A position and a radius as the sixteen digits of Annex I §3.1."""

from bisect import bisect_left
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from gateway.rules import ANNEX_I_FORMATS

_FORMAT_CODES = {form.network.casefold(): code for code, form in ANNEX_I_FORMATS.items()}
_NO_SIGN = "the digits carry no sign, and stand for north and west"


class CellLocation(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    network: str = "TMN"
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    radius_m: float = Field(default=500, ge=0)

    @field_validator("network")
    @classmethod
    def _has_a_table(cls, network: str) -> str:
        if network.casefold() not in _FORMAT_CODES:
            raise ValueError(f"should be one of {', '.join(form.network for form in ANNEX_I_FORMATS.values())}")
        return network

    @field_validator("latitude")
    @classmethod
    def _is_north(cls, latitude: float) -> float:
        if latitude < 0:
            raise ValueError(f"should not be negative: {_NO_SIGN}")
        return latitude

    @field_validator("longitude")
    @classmethod
    def _is_west(cls, longitude: float) -> float:
        if longitude > 0:
            raise ValueError(f"should be negative: {_NO_SIGN}")
        if len(_angle(longitude)) > 6:
            raise ValueError("should be less than 100 degrees west: the degrees have two digits")
        return longitude

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if not int(_angle(self.latitude) + _angle(self.longitude)):
            raise ValueError("0, 0 cannot be encoded: all zeros stand for no position")
        return self

    @property
    def digits(self) -> str:
        code = _FORMAT_CODES[self.network.casefold()]
        # The smallest circle that holds the radius. Past them all comes the last code, which is a lower bound.
        radius_code = bisect_left(ANNEX_I_FORMATS[code].radii_m[:-1], self.radius_m)
        return f"{code}{_angle(self.latitude)}{_angle(self.longitude)}{radius_code:02}"


def _angle(degrees: float) -> str:
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return f"{minutes // 60:02}{minutes % 60:02}{seconds:02}"
