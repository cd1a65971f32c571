"""Where things are, and the way between them."""

import math
from functools import lru_cache
from typing import NamedTuple

from dispatchd.base.errors import Failure
from dispatchd.base.typed_positions import parse_position
from dispatchd.base.values import Value

REMEMBERED_PLACES = 20_000
_EARTH_RADIUS_M = 6_371_009
METRES_PER_DEGREE = math.radians(_EARTH_RADIUS_M)


class Point(NamedTuple):
    latitude: float
    longitude: float

    def metres_to(self, other: "Point") -> float:
        """Along the great circle."""
        north, east = math.radians(other.latitude - self.latitude), math.radians(other.longitude - self.longitude)
        narrowing = math.cos(math.radians(self.latitude)) * math.cos(math.radians(other.latitude))
        haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
        return 2 * _EARTH_RADIUS_M * math.asin(min(1, math.sqrt(haversine)))


Place = Point | str
"""A position, or a neighbourhood's name."""


@lru_cache(maxsize=4096)  # Each unit's base, for each call.
def parse_place(text: str) -> Place:
    position = parse_position(text)
    return Point(position.latitude, position.longitude) if position else text.strip()


class Route(Value):
    km: float
    minutes: float
    worst_minutes: float | None = None
    """An upper bound on the time to the slowest point of the destination's circle, where it has one."""
    via: tuple[str, ...] = ()
    """The neighbourhoods or streets on the way, in order."""
    path: tuple[Point, ...] = ()
    """Empty where the network has no coordinates."""


class DerivedAddress(Value):
    """What the map has at a position. Nobody has said that this is the place."""

    street: str
    number: str | None = None
    cross_street: str | None = None
    distance_m: int
    """From the position to that house, or else to the street."""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.street, self.number])) + (
            f", by {self.cross_street}" if self.cross_street else ""
        )


class OutsideNetwork(Failure):
    """The place is not on the road network, nor near enough to be taken for being on it."""
