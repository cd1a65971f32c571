"""A route's length, streets and geometry."""

from bisect import bisect_left, bisect_right
from itertools import groupby

from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import RoadMap

Stretch = tuple[int, float, float]
"""A road, and the shares of its length at which the route joins and leaves it."""

_LEAST_NAMED_M = 0.01


def trace(road_map: RoadMap, stretches: list[Stretch]) -> tuple[float, tuple[str, ...], list[Point]]:
    along, firsts, lasts = road_map.along.data, road_map.first_points.data, road_map.last_points.data
    metres, roads, points, ends = 0.0, [], list[int](), []
    for road, joins, leaves in stretches:
        first, last = firsts[road], lasts[road]
        length = along[last] - along[first]
        one, other = along[first] + joins * length, along[first] + leaves * length
        ends += [(one, first, last), (other, first, last)]
        if (driven := abs(other - one)) > _LEAST_NAMED_M:
            metres += driven
            roads.append(road)
            # Each stretch gives the point at its end, and not the one at its start.
            low = bisect_right(along, one if one < other else other - _LEAST_NAMED_M, first, last + 1)
            high = bisect_left(along, other + _LEAST_NAMED_M if one < other else one, first, last + 1)
            points += range(low, high) if one < other else range(high - 1, low - 1, -1)
    path = map(Point._make, zip(road_map.latitudes[points].tolist(), road_map.longitudes[points].tolist(), strict=True))
    names = filter(None, (road_map.street_name(street) for street, _ in groupby(road_map.streets[roads].tolist())))
    via = tuple(name for name, _ in groupby(names))
    return metres, via, [_point_at(road_map, *ends[0]), *path, _point_at(road_map, *ends[-1])]


def _point_at(road_map: RoadMap, metres: float, first: int, last: int) -> Point:
    along, north, east = road_map.along.data, road_map.latitudes.data, road_map.longitudes.data
    high = bisect_left(along, metres, first + 1, last)
    back = (along[high] - metres) / (along[high] - along[high - 1] or 1)
    latitude = north[high] + back * (north[high - 1] - north[high])
    return Point(round(latitude, 7), round(east[high] + back * (east[high - 1] - east[high]), 7))
