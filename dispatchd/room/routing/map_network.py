"""Routes on a road map, from and to any point of a road."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dispatchd.base.files.text import folded
from dispatchd.config.roads import Roads
from dispatchd.room.routing.backdrop import backdrop_of
from dispatchd.room.routing.core_graph import CoreGraph
from dispatchd.room.routing.grid import segments_near
from dispatchd.room.routing.joining import Spot, accesses, nearest_road
from dispatchd.room.routing.places import REMEMBERED_PLACES, DerivedAddress, OutsideNetwork, Place, Point, Route
from dispatchd.room.routing.road_map import Kind, RoadMap
from dispatchd.room.routing.search import NEVER, Graph, Times
from dispatchd.room.routing.street_names import derive_address
from dispatchd.room.routing.surveys import Backdrop, Goal, Survey, Surveyed, Want
from dispatchd.room.routing.tracing import Stretches, Tracer

# Up to these sizes, a whole search takes some milliseconds.
_JUNCTIONS_FOR_PYTHON = 10_000
_JUNCTIONS_FOR_RUSTWORKX = 30_000
_FEW_NEW_ORIGINS = 20
_EXACT_M = 50  # A wider circle does not say on which of two roads the caller is.
_MS_PER_MINUTE = 60_000


class Search(NamedTuple):
    end: Spot
    starts: list[Spot | None]
    times: dict[int, float]
    """Milliseconds from each chosen origin to the end's road."""
    time_of: Times


class MapNetwork(Surveyed):
    def __init__(self, road_map: RoadMap, settings: Roads, closed: Collection[str] = ()) -> None:
        self._map, self._settings = road_map, settings
        self._times = road_map.times.copy().reshape(-1, 2)
        for key in closed:
            self._times[road_map.roads_called(key)] = 0
        self._graph = Graph(road_map, self._times.ravel())
        self._places = {name: Point(*at) for name, *at in map(json.loads, road_map.places.tobytes().splitlines())}
        self._place_names = list(self._places)
        self._place_keys = {folded(name): name for name in self._places}
        self._place_points = np.array([complex(*point) for point in self._places.values()])
        self._stretches = Stretches(road_map)
        self._spots: dict[Place, Spot | None] = {}
        self._ends: dict[tuple[Place, bool], Spot | None] = {}
        self._spreads: dict[tuple[Place, float], int] = {}

    def closing(self, closed: Collection[str]) -> "MapNetwork":
        return MapNetwork(self._map, self._settings, closed)

    def find_road(self, road: str) -> tuple[str, str] | None:
        return self._map.find_road(road)

    def neighbourhoods(self) -> dict[str, Point | None]:
        return dict(self._places)

    def covers(self, place: Place) -> bool:
        return self._end(place, 0) is not None

    def neighbourhood_of(self, place: Place) -> str | None:
        if isinstance(place, str):
            return self._place_keys.get(folded(place))
        if not self._places:
            return None
        away = self._place_points - complex(*place)
        name = self._place_names[np.hypot(away.real, away.imag * np.cos(np.radians(place.latitude))).argmin()]
        return name if place.metres_to(self._places[name]) <= self._settings.neighbourhood_reach_m else None

    def address_at(self, point: Point, radius_m: float) -> DerivedAddress | None:
        end = self._end(point, radius_m)
        return derive_address(self._map, point, radius_m, end.road if end else None)

    def backdrop(self, south_west: Point, north_east: Point) -> Backdrop:
        return backdrop_of(self._map, south_west, north_east)

    def is_quick(self, destination: Place, origins: Sequence[Place], radius_m: float | None) -> bool:
        new_origins = len(origins) - sum(map(self._spots.__contains__, origins))
        small = self._map.junctions <= _JUNCTIONS_FOR_PYTHON
        return small and new_origins <= _FEW_NEW_ORIGINS and (not radius_m or self.knows_circle(destination, radius_m))

    def knows_circle(self, centre: Place, radius_m: float) -> bool:
        return (centre, radius_m) in self._spreads

    def spread(self, centre: Place, radius_m: float) -> int:
        """Calls come from the same cells again and again, so the answer is kept."""
        if (known := self._spreads.get((centre, radius_m))) is None:
            if len(self._spreads) >= REMEMBERED_PLACES:
                self._spreads = {}
            known = self._spreads[centre, radius_m] = self._find_spread(centre, radius_m)
        return known

    def survey(
        self, destination: Place, origins: Sequence[Place], wants: Sequence[Want] | None, radius_m: float | None = None
    ) -> Survey:
        search = self.search(destination, origins, wants, radius_m)
        end = search.end
        spread = None if radius_m is None or not search.times else self.spread(destination, radius_m)
        minutes = {index: (time + end.off_road_ms) / _MS_PER_MINUTE for index, time in search.times.items()}
        tracer = Tracer(self._stretches, self._graph, end, search.time_of)

        def route(index: int) -> Route:
            start, time = search.starts[index], search.times[index]
            assert start
            on_roads = time - start.off_road_ms
            if start.road == end.road and self._along(start, end) == on_roads:
                metres, via, path = tracer.along_one_road(start)
            else:
                exits = (
                    junction for junction, way in start.exits.items() if way.time + search.time_of(junction) == on_roads
                )
                metres, via, path = tracer.by_junction(start, next(exits))
            return Route.model_construct(
                km=round(start.off_road_m + metres + end.off_road_m) / 1000,
                minutes=minutes[index],
                worst_minutes=None if spread is None else (time + max(end.off_road_ms, spread)) / _MS_PER_MINUTE,
                via=via,
                path=path,
            )

        return Survey(minutes, route)

    def search(
        self, destination: Place, origins: Sequence[Place], wants: Sequence[Want] | None, radius_m: float | None = None
    ) -> Search:
        """Travel times alone: one search, backwards from the destination."""
        if not (end := self._end(destination, radius_m or 0)):
            raise OutsideNetwork(f"{destination} is outside the road network")
        starts = list(map(self._spot, origins))
        times: dict[int, float] = {}
        waiting: dict[int, list[tuple[int, int]]] = {}
        for index, start in enumerate(starts):
            if start:
                if start.road == end.road and (time := self._along(start, end)) < NEVER:
                    times[index] = start.off_road_ms + time
                for junction, (time, _) in start.exits.items():
                    waiting.setdefault(junction, []).append((index, start.off_road_ms + time))

        def arrive(junction: int, time: float) -> None:
            for index, before in waiting[junction]:
                if before + time < times.get(index, NEVER):
                    times[index] = before + time

        limit: float = NEVER
        seeds = {junction: way.time for junction, way in end.entries.items()}
        if wants is None and self._map.junctions <= _JUNCTIONS_FOR_RUSTWORKX:
            time_of = self._core.times_to(seeds)
            for junction in waiting:
                arrive(junction, time_of(junction))
        else:
            found = self._graph.blank()
            on_roads = {index for index, start in enumerate(starts) if start}
            wants = [Want(on_roads, len(on_roads))] if wants is None else wants
            wants = [want._replace(origins=on_roads.intersection(want.origins)) for want in wants]
            limit = _enough(wants, times)
            for time, junction in self._graph.settle(seeds, found, backwards=True):
                if time > limit:
                    break
                if junction in waiting:
                    arrive(junction, time)
                    limit = _enough(wants, times)
            known = found.data

            def time_of(junction: int, /) -> float:
                return known[junction] + NEVER

        return Search(end, starts, {index: time for index, time in times.items() if time <= limit}, time_of)

    def goals_in_reach(self, origins: Sequence[Place], goals: Collection[Goal]) -> set[Goal]:
        seeds: dict[int, int] = {}
        on_road: dict[int, list[Spot]] = {}
        for start in filter(None, map(self._spot, origins)):
            on_road.setdefault(start.road, []).append(start)
            for junction, way in start.exits.items():
                seeds[junction] = min(start.off_road_ms + way.time, seeds.get(junction, NEVER))
        found, limit = self._graph.blank(), max(goal.within_minutes for goal in goals) * _MS_PER_MINUTE + 1
        for time, _ in self._graph.settle(seeds, found, backwards=False):
            if time > limit:
                break

        def is_in_reach(goal: Goal) -> bool:
            if not (end := self._end(goal.place, goal.radius_m)):
                return False
            times = [found.data[junction] + NEVER + way.time for junction, way in end.entries.items()]
            times += [start.off_road_ms + self._along(start, end) for start in on_road.get(end.road, ())]
            return (min(times, default=NEVER) + end.off_road_ms) / _MS_PER_MINUTE <= goal.within_minutes

        return set(filter(is_in_reach, goals))

    @cached_property
    def _core(self) -> CoreGraph:
        return CoreGraph(self._graph)

    def _end(self, place: Place, radius_m: float) -> Spot | None:
        """A cell's centre may be at sea while its circle covers roads."""
        if (key := (place, radius_m <= _EXACT_M)) not in (ends := self._ends):
            if len(ends) >= REMEMBERED_PLACES:
                ends = self._ends = {}
            ends[key] = self._snap(place, self._settings.road_reach_m, Kind.NO_WAY_IN, is_exact=key[1])
        return ends[key] or self._snap(place, radius_m, Kind.NO_WAY_IN, is_exact=False)

    def _spot(self, place: Place) -> Spot | None:
        """For a start."""
        try:
            return self._spots[place]
        except KeyError:
            if len(self._spots) >= REMEMBERED_PLACES:
                self._spots = {}
            spot = self._spots[place] = self._snap(place, self._settings.road_reach_m, Kind.NO_WAY_OUT, is_exact=True)
            return spot

    def _snap(self, place: Place, reach_m: float, unfit: Kind, *, is_exact: bool) -> Spot | None:
        if isinstance(place, str):
            name = self.neighbourhood_of(place)
            return self._snap(self._places[name], reach_m, unfit, is_exact=False) if name else None
        if not is_exact:  # The rest of its circle is driven to from there.
            unfit |= Kind.NO_WAY_OUT
        if not (nearest := nearest_road(self._map, self._times, place, reach_m, unfit, is_exact=is_exact)):
            return None
        road, share, metres, is_open = nearest
        is_minor = bool(len(self._map.kinds) and self._map.kinds[road] & Kind.LAST_STRETCH)
        ways = accesses(self._graph, road, share, is_open=is_open, is_minor=is_minor)
        return Spot(place, road, share, metres, round(metres * 3600 / self._settings.off_road_kmh), *ways)

    def _along(self, start: Spot, end: Spot) -> int:
        """Between two spots of one road, without leaving it."""
        if start.share == end.share:
            return 0
        time = self._graph.real_times[2 * start.road + (end.share < start.share)]
        return round(abs(end.share - start.share) * time) if time else NEVER

    def _find_spread(self, centre: Place, radius_m: float) -> int:
        """The longest drive from a circle's centre to a point of a road in it, among those that can be reached."""
        if not (end := self._end(centre, radius_m)):
            return 0
        near = segments_near(self._map, end.point, radius_m)
        counted = (self._map.islands[near.roads] == self._map.islands[end.road]) & self._times[near.roads].any(axis=1)
        if len(self._map.kinds):  # A search for one of these would cover the whole map.
            counted &= self._map.kinds[near.roads] & Kind.NO_WAY_IN == 0
        roads, low, high = near.roads[counted], near.entry_shares[counted], near.exit_shares[counted]
        ends = self._map.tails.reshape(-1, 2)[roads]
        found, unsettled = self._graph.blank(), set(np.unique(ends).data)
        seeds, least = {junction: way.time for junction, way in end.exits.items()}, self._graph.blank()
        for time, junction in self._graph.settle(seeds, found, backwards=False):
            if (real := self._graph.real_junction(junction)) in unsettled:
                least[real] = time - NEVER
                unsettled.remove(real)
            if not unsettled:
                break
        (forward, backward), (at_first, at_last) = self._times[roads].T, (least[ends] + NEVER).T.astype(float)
        at_first[forward == 0] = at_last[backward == 0] = NEVER
        # The slowest point is where the drives in from both ends meet, or the nearest to that in the circle.
        slowest = np.clip((at_last + backward - at_first) / (forward + backward), low, high)
        times = np.minimum(at_first + slowest * forward, at_last + (1 - slowest) * backward)
        ahead = np.where(high > end.share, np.where(forward, (high - end.share) * forward, NEVER), 0)
        behind = np.where(low < end.share, np.where(backward, (end.share - low) * backward, NEVER), 0)
        times = np.where(roads == end.road, np.minimum(times, np.maximum(ahead, behind)), times)
        return int(np.ceil(times[times < NEVER / 2].max(initial=0)))


def _enough(wants: Sequence[Want], times: Mapping[int, float]) -> float:
    """The time past which a search has nothing more to find."""

    def enough_for(want: Want) -> float:
        found = sorted(time for index, time in times.items() if index in want.origins)
        if not (count := min(want.best, len(want.origins))):
            return -1
        return min(found[count - 1] if len(found) >= count else NEVER, want.within_minutes * _MS_PER_MINUTE)

    return max(map(enough_for, wants), default=-1)
