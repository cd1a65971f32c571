"""SOS-Rota's model of a city: neighbourhoods joined by two-way streets, driven at 1 km a minute."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import rustworkx

from dispatchd.base.files.text import folded
from dispatchd.base.values import Value
from dispatchd.room.routing.places import REMEMBERED_PLACES, OutsideNetwork, Place, Point, Route
from dispatchd.room.routing.surveys import Backdrop, Goal, Survey, Surveyed, Want

_QUICKLY_SEARCHED = 1000
_ROUNDING_KM = 1e-6  # Lengths are added in another order from the other end.
_MOST_DRAWN = 8000
_DASH = re.compile("[-\N{EN DASH}\N{EM DASH}]")


class City(Value):
    centres: dict[str, Point | None]
    streets: list[tuple[str, str, int]]
    """Both ends, and the length in whole metres: no floating-point sum decides whether a limit is met."""


class NeighbourhoodNetwork(Surveyed):
    def __init__(self, city: City, reach_m: float, closed: Collection[str] = ()) -> None:
        self._city = city
        self._reach_m = reach_m
        self._centres = {name: centre for name, centre in city.centres.items() if centre}
        self._graph: rustworkx.PyGraph[str, int] = rustworkx.PyGraph(multigraph=False)
        self._nodes = {folded(name): self._graph.add_node(name) for name in city.centres}
        self._streets: dict[str, str] = {}
        self._entrance = lru_cache(REMEMBERED_PLACES)(self._find_entrance)
        # Longest first: of two streets between the same pair, the one added last stays.
        for one, other, metres in sorted(city.streets, key=lambda street: -street[2]):
            key, ends = _street_key(one, other), (self._nodes[folded(one)], self._nodes[folded(other)])
            self._streets[key] = " - ".join(sorted((self._graph[end] for end in ends), key=folded))
            if key not in closed:
                self._graph.add_edge(*ends, metres)

    def closing(self, closed: Collection[str]) -> "NeighbourhoodNetwork":
        return NeighbourhoodNetwork(self._city, self._reach_m, closed)

    def find_road(self, road: str) -> tuple[str, str] | None:
        # A neighbourhood's own name may have a dash in it.
        keys = (_street_key(road[: dash.start()], road[dash.end() :]) for dash in _DASH.finditer(road))
        return next(((key, self._streets[key]) for key in keys if key in self._streets), None)

    def neighbourhoods(self) -> dict[str, Point | None]:
        return dict(self._city.centres)

    def covers(self, place: Place) -> bool:
        return self._entrance(place) is not None

    def neighbourhood_of(self, place: Place) -> str | None:
        entrance = self._entrance(place)
        return self._graph[entrance[0]] if entrance else None

    def backdrop(self, south_west: Point, north_east: Point) -> Backdrop:
        """Its streets as straight lines, which is how routes take them."""
        ends = (
            [self._centres.get(self._graph[node]) for node in edge] for edge in [*self._graph.edge_list()][:_MOST_DRAWN]
        )
        return Backdrop(streets=[(one, other) for one, other in ends if one and other])

    def is_quick(self, destination: Place, origins: Sequence[Place], radius_m: float | None) -> bool:
        return len(self._nodes) <= _QUICKLY_SEARCHED

    def survey(
        self, destination: Place, origins: Sequence[Place], wants: Sequence[Want] | None, radius_m: float | None = None
    ) -> Survey:
        if not (entrance := self._entrance(destination, radius_m or 0)):
            raise OutsideNetwork(f"{destination} is outside the road network")
        end, last_metres = entrance
        lengths = self._lengths(end)
        starts = {index: start for index, start in enumerate(map(self._entrance, origins)) if start}
        kms = {
            index: (first + lengths[node] + last_metres) / 1000
            for index, (node, first) in starts.items()
            if node in lengths
        }
        paths = {end: [end], **rustworkx.dijkstra_shortest_paths(self._graph, end, weight_fn=float)}

        def route(index: int) -> Route:
            (start, first_metres), km, worst = starts[index], kms[index], None
            via = [self._graph[node] for node in list(paths[start])[::-1]]
            if radius_m is not None:
                worst = max(km, (first_metres + self._farthest(start, destination, radius_m)) / 1000)
            places = (origins[index], *map(self._centres.get, via), destination)
            path = tuple(place for place in places if isinstance(place, Point))
            return Route(km=km, minutes=km, worst_minutes=worst, via=tuple(via), path=path)

        return Survey(kms, route)

    def goals_in_reach(self, origins: Sequence[Place], goals: Collection[Goal]) -> set[Goal]:
        metres: dict[int, float] = {}
        for start, first in set(filter(None, map(self._entrance, origins))):  # Streets run both ways.
            for node, length in self._lengths(start).items():
                metres[node] = min(first + length, metres.get(node, math.inf))
        ends = ((goal, self._entrance(goal.place, goal.radius_m)) for goal in goals)
        return {
            goal
            for goal, end in ends
            if end and (metres.get(end[0], math.inf) + end[1]) / 1000 <= goal.within_minutes + _ROUNDING_KM
        }

    def _find_entrance(self, place: Place, radius_m: float = 0) -> tuple[int, int] | None:
        """A position is joined to the nearest centre by a straight line: that node, and the line's metres."""
        if isinstance(place, str):
            node = self._nodes.get(folded(place))
            return None if node is None else (node, 0)
        distances = ((place.metres_to(centre), name) for name, centre in self._centres.items())
        metres, name = min(distances, default=(math.inf, ""))
        return (self._nodes[folded(name)], round(metres)) if metres <= self._reach_m + radius_m else None

    def _lengths(self, node: int) -> Mapping[int, float]:
        return {node: 0, **rustworkx.dijkstra_shortest_path_lengths(self._graph, node, float)}

    def _farthest(self, start: int, centre: Place, radius_m: float) -> float:
        """An upper bound in metres: the circle's far side, from each neighbourhood that could hold a part of it."""
        if not isinstance(centre, Point):
            return 0
        lengths = self._lengths(start)
        away = {self._nodes[folded(name)]: centre.metres_to(point) for name, point in self._centres.items()}
        within = min(min(away.values()) + 2 * radius_m, self._reach_m + radius_m)
        return max(
            lengths[node] + round(min(metres + radius_m, self._reach_m))
            for node, metres in away.items()
            if metres <= within and node in lengths
        )


def _street_key(one: str, other: str) -> str:
    return " - ".join(sorted((folded(one), folded(other))))
