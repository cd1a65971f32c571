"""Dijkstra's search on a road map, in whole milliseconds."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping
from heapq import heappop, heappush

import numpy as np

from dispatchd.room.routing.road_map import Array, RoadMap

NEVER = 1 << 62

Times = Callable[[int], float]
"""A junction's time, or NEVER."""


class Graph:
    """Its junctions and arcs include the copies."""

    def __init__(self, road_map: RoadMap, times: Array) -> None:
        """`times` are the real arcs', after any closures."""
        self.junctions, self.real_junctions = len(road_map.arc_starts) - 1, road_map.junctions
        self.real_times = times.data
        if len(copied := road_map.copied_arcs):
            of_copies = np.where(times[copied] > 0, times[copied] + road_map.penalties, 0)
            times = np.append(times, np.column_stack((of_copies, 0 * of_copies)))
            times[road_map.replaced_arcs] = 0
        # One element is read several times faster from a memoryview than from its array.
        self.times, self.tails = times.data, road_map.tails.data
        self._arcs, self._starts = road_map.arcs.data, road_map.arc_starts.data
        self._copied_arcs, self._copied_junctions = copied.data, road_map.copied_junctions

    def real_arc(self, arc: int) -> int:
        return arc if arc < len(self.real_times) else self._copied_arcs[(arc - len(self.real_times)) >> 1]

    def real_junction(self, junction: int) -> int:
        copy = junction - self.real_junctions
        return junction if copy < 0 else int(self._copied_junctions[copy])

    def versions_of_arc(self, arc: int) -> list[int]:
        """Those that can be driven, itself or its copies."""
        copies = range(bisect_left(self._copied_arcs, arc), bisect_right(self._copied_arcs, arc))
        return [each for each in (arc, *(len(self.real_times) + 2 * copy for copy in copies)) if self.times[each]]

    def versions_of_junction(self, junction: int) -> list[int]:
        return [junction, *(self.real_junctions + np.flatnonzero(self._copied_junctions == junction)).tolist()]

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

    def step_down(self, junction: int, left: float, time_of: Times) -> int:
        """The next arc from a junction towards the seed of a backward search, which is `left` away."""
        times, tails = self.times, self.tails
        for arc in self._arcs[self._starts[junction] : self._starts[junction + 1]]:
            if (step := times[arc]) and time_of(tails[arc ^ 1]) == left - step:
                return arc
        raise AssertionError("a time that was found has a way")
