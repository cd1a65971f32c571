"""Where an incident is, and all that has been heard of that."""

from datetime import datetime
from typing import Literal

from dispatchd.base.values import Value
from dispatchd.room.routing.places import Point

Standing = Literal["chosen", "passed_over", "disputed", "unconfirmed"]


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

    def is_vaguer_than(self, radius_m: float) -> bool:
        """What was measured, with no known radius, may be of any size. From other sources, no radius means a spot."""
        if self.radius_m is None:
            return self.source in ("cell", "geodetic", "pidf", "aml")
        return self.radius_is_minimum or self.radius_m > radius_m


class Sighting(Value):
    """One source's word on where the caller is."""

    location: Location
    at: datetime
    """When it came."""
    fixed_at: datetime | None = None
    """When it was measured, by its sender's clock."""
    method: str | None = None
    confidence: int | None = None
    """In percent."""
    is_claim: bool = False
    """Anyone could have sent it."""
    floor: str | None = None


class KnownPosition(Sighting):
    number: int
    """From 1, in the order in which they came."""
    standing: Standing = "passed_over"
    """`disputed` is far from a position that is trusted more; `unconfirmed` is a claim that nothing bears out."""
    accepted_at: datetime | None = None
    """An operator vouched for it then."""
    accepted_among: int | None = None
    """The number of the last that had come by then."""
    is_move: bool = False
    """It is the last place that was news to a crew, from which smaller moves add up."""


class Vehicle(Value):
    """What a car said of itself in an eCall."""

    vin: str
    type: str | None
    """Its category, such as M1 for a car."""
    fuels: tuple[str, ...]
    occupants: int | None
    heading_deg: int | None
    is_automatic: bool
    """Its sensors made the call."""
    is_test: bool
    """The car marked it as a test, though it called the emergency service."""
    is_position_trusted: bool
    position: Point | None
    earlier_positions: tuple[Point, ...]
    """The latest first."""
    happened_at: datetime | None
    message: int
    """It grows with each fresh set of data from the car."""
    msd_version: int
