"""What a picture of part of the map shows under everything else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import Array, Kind, RoadMap
from dispatchd.room.routing.surveys import Backdrop, Line

_MOST_ROADS = 8000
_MOST_WATERS = 2000


class _Box(NamedTuple):
    low: Point
    high: Point

    def meets(self, north: Array, east: Array, starts: Array) -> Array:
        """For each line, whether the box around it does."""
        found = np.ones(len(starts), bool)
        for values, low, high in zip((north, east), self.low, self.high, strict=True):
            found &= (np.maximum.reduceat(values, starts) >= low) & (np.minimum.reduceat(values, starts) <= high)
        return found


def backdrop_of(road_map: RoadMap, south_west: Point, north_east: Point) -> Backdrop:
    """Lesser streets are left out when there are too many, and then the shortest of the main ones."""
    box, firsts, lasts = _Box(south_west, north_east), road_map.first_points, road_map.last_points
    roads = np.flatnonzero(box.meets(road_map.latitudes, road_map.longitudes, firsts))
    is_main = road_map.kinds[roads] & Kind.MAIN > 0 if len(road_map.kinds) else np.zeros(len(roads), bool)
    main, lesser = roads[is_main], roads[~is_main] if len(roads) <= _MOST_ROADS else roads[:0]
    main = main[(road_map.along[firsts[main]] - road_map.along[lasts[main]]).argsort()[:_MOST_ROADS]]

    def lines(chosen: Array) -> list[Line]:
        spans = map(slice, firsts[chosen], lasts[chosen] + 1)
        return [_line(road_map.latitudes[span], road_map.longitudes[span]) for span in spans]

    return Backdrop(lines(main), lines(lesser), *_water(road_map, box))


def _water(road_map: RoadMap, box: _Box) -> tuple[Sequence[Sequence[Line]], Sequence[Line]]:
    points, starts = road_map.water_points, road_map.water_starts
    if not len(points):
        return (), ()
    seen = np.flatnonzero(box.meets(points.real, points.imag, starts[:-1]))
    bodies: dict[int, list[Line]] = {}
    for line in seen[(-np.diff(starts)[seen]).argsort()[:_MOST_WATERS]]:
        some = points[starts[line] : starts[line + 1]]
        bodies.setdefault(int(road_map.water_bodies[line]), []).append(_line(some.real, some.imag))
    shores = bodies.pop(-1, [])
    return [*bodies.values()], shores


def _line(north: Array, east: Array) -> Line:
    return [*map(Point, north.tolist(), east.tolist())]
