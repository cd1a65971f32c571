"""Dijkstra's search on a road map, in whole milliseconds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from heapq import heappop, heappush

import numpy as np

from dispatchd.room.routing.road_map import Array, RoadMap

NEVER = 1 << 62

Times = Callable[[int], float]
"""A junction's time, or NEVER."""


class Graph:
    def __init__(self, road_map: RoadMap, times: Array) -> None:
        self.junctions = road_map.junctions
        # One element is read several times faster from a memoryview than from its array.
        self.times, self.tails = times.data, road_map.tails.data
        self._arcs, self._starts = road_map.arcs.data, road_map.arc_starts.data

    def blank(self) -> Array:
        """For `settle` to fill. It holds each time less NEVER, so that zeroed memory, which is free, means NEVER."""
        return np.zeros(self.junctions, np.int64)

    def settle(self, seeds: Mapping[int, int], found: Array, *, backwards: bool) -> Iterator[tuple[int, int]]:
        """Times and junctions, nearest first, for as long as the caller asks.

        It needs no graph to be built and shares the GIL, which rustworkx does not.
        """
        known, times, tails, arcs, starts = found.data, self.times, self.tails, self._arcs, self._starts
        for junction, time in seeds.items():
            known[junction] = time - NEVER
        queue = sorted((time, junction) for junction, time in seeds.items())
        while queue:
            time, junction = nearest = heappop(queue)
            if (here := time - NEVER) > known[junction]:
                continue
            yield nearest
            for arc in arcs[starts[junction] : starts[junction + 1]]:
                if (step := times[arc ^ backwards]) and here + step < known[other := tails[arc ^ 1]]:
                    known[other] = here + step
                    heappush(queue, (time + step, other))

    def way_down(self, junction: int, time_of: Times, seeds: Mapping[int, int]) -> Sequence[int]:
        """The arcs from a junction to the seed of a backward search."""
        way, left = [], time_of(junction)
        while seeds.get(junction) != left:
            for arc in self._arcs[self._starts[junction] : self._starts[junction + 1]]:
                if (step := self.times[arc]) and time_of(self.tails[arc ^ 1]) == left - step:
                    break
            way.append(arc)
            junction, left = self.tails[arc ^ 1], left - step
        return way
