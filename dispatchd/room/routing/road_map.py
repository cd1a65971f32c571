"""A road map as flat arrays, which are stored and loaded as they are.

A road is the stretch of a way between two junctions. Road r is driven as arc 2r along its way and as arc 2r + 1
against it, so arc a runs from junction `tails[a]` to `tails[a ^ 1]`. Segment s joins points s and s + 1.

Where the way that a vehicle came limits where it may go, the junction has a copy, and so have the arcs into and out of
it. Copies come after the real ones, and each copied arc is the even arc of a road that has no other. A search therefore
needs to know nothing of turns.
"""

import json
import re
from dataclasses import dataclass, field, fields
from enum import IntFlag, auto
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dispatchd.base.files.text import folded

Array = NDArray[Any]

_HEADER_BYTES = 4096
_WAY = re.compile(r"way/0*([0-9]{1,18})")


_NONE = partial(np.zeros, 0, np.int32)


class Kind(IntFlag):
    """What a road is, for joining it and drawing it."""

    TUNNEL = auto()
    BRIDGE = auto()
    MOTORWAY = auto()
    LAST_STRETCH = auto()
    """A track, or what only tracks lead to: a route may begin or end on it, and never passes through."""
    CUT_OFF = auto()
    """It is on a small network that not even a path joins to a large one."""
    NO_WAY_IN = auto()
    NO_WAY_OUT = auto()
    """Turn restrictions do either, and a motorway that leaves the extract has no way out."""
    MAIN = auto()
    """It is drawn on any map."""


@dataclass(frozen=True, eq=False)
class RoadMap:
    # For each point.
    latitudes: Array
    longitudes: Array
    along: Array
    """Metres from a common start: only differences within a road mean anything."""
    # For each road.
    first_points: Array
    last_points: Array
    way_ids: Array
    streets: Array
    islands: Array
    """Roads of one island can all reach each other, unless their kinds say otherwise. -1 for a road that is in none."""
    # For each arc, and each copy of one.
    tails: Array
    times: Array
    """For the real arcs only. Whole milliseconds, or 0 where the arc may not be driven."""
    # The arcs that leave junction j are arcs[arc_starts[j] : arc_starts[j + 1]].
    arcs: Array
    arc_starts: Array
    # The grid: cells in ascending order, and a segment that crosses each.
    cells: Array
    cell_segments: Array
    # Street s is named street_text[street_starts[s] : street_starts[s + 1]], in UTF-8.
    street_text: Array
    street_starts: Array
    places: Array
    """JSON lines, each of a name, a latitude and a longitude."""
    # A map that release 0.1.0 stored has none of the rest.
    kinds: Array = field(default_factory=_NONE)
    copied_junctions: Array = field(default_factory=_NONE)
    """The real junction of each copy."""
    copied_arcs: Array = field(default_factory=_NONE)
    """The real arc of each copy, in ascending order."""
    penalties: Array = field(default_factory=_NONE)
    """Milliseconds for turning into each copied arc."""
    replaced_arcs: Array = field(default_factory=_NONE)
    """Those that only their copies may drive, since they lead to a junction's copy."""
    # House h is number house_text[house_starts[h] : house_starts[h + 1]] of its street. They run from south to north.
    house_points: Array = field(default_factory=_NONE)
    """Complex numbers, each a latitude and a longitude."""
    house_streets: Array = field(default_factory=_NONE)
    house_text: Array = field(default_factory=_NONE)
    house_starts: Array = field(default_factory=_NONE)
    # Line w of water is water_points[water_starts[w] : water_starts[w + 1]]. Those of one body have the same number.
    water_points: Array = field(default_factory=_NONE)
    water_starts: Array = field(default_factory=_NONE)
    water_bodies: Array = field(default_factory=_NONE)
    """-1 for a river's middle, or a shore that the extract does not close."""
    notes: Array = field(default_factory=_NONE)
    """JSON: the import's `rules`, and the `counts` of what each did."""

    def noted(self, key: str) -> dict[str, Any] | None:
        noted: dict[str, Any] | None = json.loads(self.notes.tobytes() or "{}").get(key)
        return noted

    @property
    def junctions(self) -> int:
        return len(self.arc_starts) - 1 - len(self.copied_junctions)

    @property
    def roads(self) -> int:
        return len(self.way_ids)

    def street_name(self, street: int) -> str:
        return self.street_text[self.street_starts[street] : self.street_starts[street + 1]].tobytes().decode()

    def find_road(self, road: str) -> tuple[str, str] | None:
        key = folded(road)
        if not len(roads := self.roads_called(key)):
            return None
        if _WAY.fullmatch(key):
            return (f"way/{self.way_ids[roads[0]]}",) * 2
        return key, self.street_name(self.streets[roads[0]])

    def roads_called(self, key: str) -> Array:
        if way := _WAY.fullmatch(key):
            return np.flatnonzero(self.way_ids == int(way[1]))
        return np.flatnonzero(np.isin(self.streets, self._streets_by_key.get(key, ()), kind="sort"))

    @cached_property
    def _streets_by_key(self) -> dict[str, tuple[int, ...]]:
        streets: dict[str, tuple[int, ...]] = {}
        for street in range(len(self.street_starts) - 1):
            if key := folded(self.street_name(street)):
                streets[key] = (*streets.get(key, ()), street)
        return streets

    def packed(self) -> list[memoryview]:
        """A header, then the arrays: widest first, which keeps each aligned."""
        arrays = sorted(((each.name, getattr(self, each.name)) for each in fields(self)), key=lambda a: -a[1].itemsize)
        header = json.dumps([(name, array.dtype.str, len(array)) for name, array in arrays]).encode()
        return [memoryview(header.ljust(_HEADER_BYTES)), *(array.view(np.uint8).data for _, array in arrays)]

    @classmethod
    def unpacked(cls, data: memoryview) -> "RoadMap":
        arrays, start = {}, _HEADER_BYTES
        for name, kind, count in json.loads(bytes(data[:_HEADER_BYTES])):
            arrays[name] = np.frombuffer(data, kind, count, start)
            start += arrays[name].nbytes
        return cls(**arrays)
