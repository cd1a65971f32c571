"""Where a planned call is, beyond 112L's digits: a position, a civic address, a vehicle."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from decoders.msd import write_msd
from decoders.vehicles import Vehicle

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("should be one line of printable text")
    return text


Text = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Position(_Part):
    """A circle, or with no radius a point."""

    latitude: Latitude
    longitude: Longitude
    radius_m: float | None = Field(default=None, gt=0, le=1_800_000)  # The widest that ISUP can say.
    method: Text = "GPS"
    confidence: int | None = Field(default=None, ge=1, le=99)

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.latitude == self.longitude == 0:
            raise ValueError("0, 0 stands for no position")
        return self


class Address(_Part):
    """In the order of RFC 5139's schema."""

    country: Text | None = "PT"
    state: Text | None = None
    locality: Text | None = None
    district: Text | None = None
    street: Text | None = None
    number: Text | None = None
    landmark: Text | None = None
    floor: Text | None = None
    postal_code: Text | None = None
    building: Text | None = None
    room: Text | None = None


class PlannedVehicle(_Part):
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    vin: str = "ECALLEXAMPLE00001"
    type: str = "M1"
    fuels: tuple[str, ...] = ("petrol",)
    occupants: int | None = Field(default=None, ge=0, le=254)
    heading_deg: int | None = Field(default=None, ge=0, le=359)
    automatic: bool = True
    test: bool = False
    trusted: bool = True
    msd_version: int = Field(default=3, ge=1, le=3)

    @model_validator(mode="after")
    def _fits_an_msd(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give latitude and longitude, or neither")
        self.msd(None, 1)
        return self

    def msd(self, happened_at: datetime | None, message: int, moved_to: Position | None = None) -> bytes:
        place = moved_to or self
        return write_msd(
            Vehicle(
                vin=self.vin,
                type=self.type,
                fuels=self.fuels,
                occupants=self.occupants,
                heading_deg=self.heading_deg,
                is_automatic=self.automatic,
                is_test=self.test,
                is_position_trusted=self.trusted,
                position=None
                if place.latitude is None or place.longitude is None
                else (place.latitude, place.longitude),
                earlier_positions=(),
                happened_at=happened_at,
                message=message,
                msd_version=self.msd_version,
            )
        )


class Move(Position):
    """A position that is sent during the call."""

    after_s: float = Field(gt=0, le=86_400)
