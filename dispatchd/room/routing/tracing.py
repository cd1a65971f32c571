"""Routes' lengths, streets and geometry."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from dispatchd.room.routing.joining import Access, Spot
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import RoadMap
from dispatchd.room.routing.search import Graph, Times

_LEAST_NAMED_M = 0.01
_REMEMBERED_ARCS = 30_000


class Stretch(NamedTuple):
    metres: float
    street: str
    points: tuple[Point, ...]
    """It has the point at its end, if that is one of the road's own, and not the one at its start."""


class Trace(NamedTuple):
    metres: float
    via: tuple[str, ...]
    path: tuple[Point, ...]


class Stretches:
    """Routes use the same few streets again and again, so whole arcs are kept."""

    def __init__(self, road_map: RoadMap) -> None:
        self._map = road_map
        self._along, self._firsts, self._lasts = (
            road_map.along.data,
            road_map.first_points.data,
            road_map.last_points.data,
        )
        self._north, self._east, self._streets = (
            road_map.latitudes.data,
            road_map.longitudes.data,
            road_map.streets.data,
        )
        self._of_arcs: dict[int, Stretch] = {}

    def of_arc(self, arc: int) -> Stretch:
        if (known := self._of_arcs.get(arc)) is None:
            if len(self._of_arcs) >= _REMEMBERED_ARCS:
                self._of_arcs = {}
            known = self._of_arcs[arc] = self.between(arc >> 1, arc & 1, ~arc & 1)
        return known

    def between(self, road: int, joins: float, leaves: float) -> Stretch:
        """From one share of the road's length to another."""
        along, first, last = self._along, self._firsts[road], self._lasts[road]
        one, other = self._metres(road, joins), self._metres(road, leaves)
        if (driven := abs(other - one)) <= _LEAST_NAMED_M:
            return Stretch(0, "", ())
        low = bisect_right(along, one if one < other else other - _LEAST_NAMED_M, first, last + 1)
        high = bisect_left(along, other + _LEAST_NAMED_M if one < other else one, first, last + 1)
        points = groupby(map(Point, self._north[low:high], self._east[low:high]))
        in_order = tuple([point for point, _ in points])[:: 1 if one < other else -1]
        return Stretch(driven, self._map.street_name(self._streets[road]), in_order)

    def on_road(self, spot: Spot) -> Point:
        along, north, east, metres = self._along, self._north, self._east, self._metres(spot.road, spot.share)
        high = bisect_left(along, metres, self._firsts[spot.road] + 1, self._lasts[spot.road])
        back = (along[high] - metres) / (along[high] - along[high - 1] or 1)
        latitude = north[high] + back * (north[high - 1] - north[high])
        return Point(round(latitude, 7), round(east[high] + back * (east[high - 1] - east[high]), 7))

    def _metres(self, road: int, share: float) -> float:
        start = self._along[self._firsts[road]]
        return start + share * (self._along[self._lasts[road]] - start)


class Tracer:
    """The routes of one search. They meet as they near its end, and what they share is worked out once."""

    def __init__(self, stretches: Stretches, graph: Graph, end: Spot, time_of: Times) -> None:
        self._stretches, self._graph, self._end, self._time_of = stretches, graph, end, time_of
        self._entries: Mapping[int, Access] = end.entries
        self._ending = _joined((), (stretches.on_road(end),), (end.point,))
        # For each junction met: the metres and streets from there, and a path whose last so many points are its own.
        self._onward: dict[int, tuple[float, tuple[str, ...], list[Point], int]] = {}

    def along_one_road(self, start: Spot) -> Trace:
        stretch = self._stretches.between(start.road, start.share, self._end.share)
        return self._whole(start, stretch, Trace(0, (), self._ending))

    def by_junction(self, start: Spot, junction: int) -> Trace:
        stretch = self._stretches.between(start.road, start.share, start.exits[junction].side)
        if junction not in self._onward:
            self._walk(junction)
        metres, via, backwards, count = self._onward[junction]
        return self._whole(start, stretch, Trace(metres, via, tuple(backwards[count - 1 :: -1])))

    def _whole(self, start: Spot, stretch: Stretch, rest: Trace) -> Trace:
        via = (stretch.street, *rest.via) if stretch.street and (stretch.street,) != rest.via[:1] else rest.via
        path = _joined((start.point,), (self._stretches.on_road(start),), stretch.points, rest.path)
        return Trace(stretch.metres + rest.metres, via, path)

    def _walk(self, junction: int) -> None:
        graph, onward, entries, of_arc = self._graph, self._onward, self._entries, self._stretches.of_arc
        steps, left = [], self._time_of(junction)
        while junction not in onward:
            if junction in entries and entries[junction].time == left:
                steps.append(
                    (junction, self._stretches.between(self._end.road, entries[junction].side, self._end.share))
                )
                metres, via, backwards = 0.0, tuple[str, ...](), list(self._ending[::-1])
                break
            arc = graph.step_down(junction, left, self._time_of)
            steps.append((junction, of_arc(graph.real_arc(arc))))
            junction, left = graph.tails[arc ^ 1], left - graph.times[arc]
        else:
            metres, via, backwards, count = onward[junction]
            backwards = backwards[:count]
        for junction, (length, street, points) in reversed(steps):
            metres += length
            if street and (street,) != via[:1]:
                via = (street, *via)
            backwards += points[-2::-1] if points[-1:] == (backwards[-1],) else points[::-1]
            onward[junction] = metres, via, backwards, len(backwards)


def _joined(*parts: tuple[Point, ...]) -> tuple[Point, ...]:
    whole: tuple[Point, ...] = ()
    for part in parts:
        whole += part[1:] if whole[-1:] == part[:1] else part
    return whole
