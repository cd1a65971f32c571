"""One search from a destination: travel times first, and routes only for those that need one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from dispatchd.room.routing.places import DerivedAddress, Place, Point, Route


class Want(NamedTuple):
    """A search goes on until it has found the `best` fastest of these origins, or has passed `within_minutes`."""

    origins: Collection[int]
    best: int
    within_minutes: float = math.inf


class Goal(NamedTuple):
    place: Place
    radius_m: float
    within_minutes: float


class Survey(NamedTuple):
    minutes: Mapping[int, float]
    """By origin. One that is absent has no way, or is slower than all that were wanted."""
    route: Callable[[int], Route]


Line = Sequence[Point]


class Backdrop(NamedTuple):
    main_streets: Sequence[Line] = ()
    streets: Sequence[Line] = ()
    waters: Sequence[Sequence[Line]] = ()
    """Each body's rings."""
    shores: Sequence[Line] = ()
    """And rivers that are only a line."""


class Surveyed(ABC):
    """A road network."""

    @abstractmethod
    def survey(
        self, destination: Place, origins: Sequence[Place], wants: Sequence[Want] | None, radius_m: float | None = None
    ) -> Survey:
        """With no `wants`, of all the origins. Raises OutsideNetwork for the destination."""

    @abstractmethod
    def goals_in_reach(self, origins: Sequence[Place], goals: Collection[Goal]) -> set[Goal]:
        """Those to which `survey` would give some origin a time within their minutes, by one search from them."""

    @abstractmethod
    def backdrop(self, south_west: Point, north_east: Point) -> Backdrop: ...

    def knows_circle(self, centre: Place, radius_m: float) -> bool:
        """Whether a route to it needs no `spread` first."""
        return True

    def spread(self, centre: Place, radius_m: float) -> int:
        """Milliseconds from the centre to the slowest point of a circle, where the network can tell."""
        return 0

    def address_at(self, point: Point, radius_m: float) -> DerivedAddress | None:
        """Only a map has streets with names."""
        return None

    def routes_to(
        self, destination: Place, origins: Sequence[Place], *, radius_m: float | None = None, best: int | None = None
    ) -> list[Route | None]:
        """None where there is no way. With `best`, only that many get a route, and those that tie with them."""
        everyone = range(len(origins))
        minutes, route = self.survey(destination, origins, None if best is None else [Want(everyone, best)], radius_m)
        slowest = max(sorted(minutes.values())[:best], default=-1)
        return [route(index) if minutes.get(index, math.inf) <= slowest else None for index in everyone]
