"""From ways to a road map: find the junctions, contract what lies between them, and index it."""

import json
from array import array
from collections.abc import Iterable, Mapping

import numpy as np
import rustworkx

from dispatchd.room.routing.grid import index_segments
from dispatchd.room.routing.places import METRES_PER_DEGREE, Point
from dispatchd.room.routing.road_map import Array, RoadMap

_LEAST_ISLAND_M = 5000
_ARCS_AT_ONCE = 10_000


class Ways:
    """Collects drivable ways, which meet where they share a node's id."""

    def __init__(self) -> None:
        self.node_ids, self.latitudes, self.longitudes = array("q"), array("d"), array("d")
        self.starts, self.ids, self.streets, self.speeds = array("q"), array("q"), array("i"), array("d")
        self.names: dict[str, int] = {}

    def add(self, way_id: int, name: str, kmh: tuple[float, float], nodes: Iterable[tuple[int, float, float]]) -> None:
        """Two or more nodes. The speeds are along the way and against it, with 0 for no entry."""
        self.starts.append(len(self.node_ids))
        self.ids.append(way_id)
        self.streets.append(self.names.setdefault(name, len(self.names)))
        self.speeds.extend(kmh)
        for node_id, latitude, longitude in nodes:
            self.node_ids.append(node_id)
            self.latitudes.append(latitude)
            self.longitudes.append(longitude)


def build_map(ways: Ways, places: Mapping[str, Point]) -> RoadMap:
    latitudes, longitudes, starts = np.asarray(ways.latitudes), np.asarray(ways.longitudes), np.asarray(ways.starts)
    ends_way = np.zeros(len(latitudes), bool)
    ends_way[starts - 1] = True
    along = _metres_along(latitudes, longitudes, ends_way)
    first, last, tails = _roads(np.asarray(ways.node_ids), ends_way)
    way = starts.searchsorted(first, "right") - 1
    metres = along[last] - along[first]
    kmh = np.asarray(ways.speeds).reshape(-1, 2)[way].ravel()
    times = np.clip(np.rint(metres.repeat(2) * 3600 / np.maximum(kmh, 1)), 1, 2**31 - 1).astype(np.int32) * (kmh > 0)
    islands = _islands(tails, times, metres)
    segments = np.flatnonzero(~ends_way)
    segments = segments[islands.repeat(last - first) >= 0]
    cells, cell_segments = index_segments(latitudes, longitudes, segments) if len(segments) else (segments, segments)
    names = [name.encode() for name in ways.names]
    return RoadMap(
        latitudes=latitudes,
        longitudes=longitudes,
        along=along,
        first_points=first,
        last_points=last,
        way_ids=np.asarray(ways.ids)[way],
        streets=np.asarray(ways.streets)[way],
        islands=islands,
        tails=tails,
        times=times,
        arcs=tails.argsort(kind="stable").astype(np.int32),
        arc_starts=np.append(0, np.bincount(tails).cumsum()).astype(np.int32),
        cells=cells,
        cell_segments=cell_segments,
        street_text=np.frombuffer(b"".join(names), np.uint8),
        street_starts=np.cumsum([0, *map(len, names)]),
        places=np.frombuffer("\n".join(json.dumps([name, *at]) for name, at in places.items()).encode(), np.uint8),
    )


def _metres_along(latitudes: Array, longitudes: Array, ends_way: Array) -> Array:
    east = np.diff(longitudes) * np.cos(np.radians((latitudes[1:] + latitudes[:-1]) / 2))
    return np.append(0, (np.hypot(np.diff(latitudes), east) * METRES_PER_DEGREE * ~ends_way[:-1]).cumsum())


def _roads(node_ids: Array, ends_way: Array) -> tuple[Array, Array, Array]:
    """Each road's first and last point, and each arc's tail."""
    _, nodes, uses = np.unique(node_ids, return_inverse=True, return_counts=True)
    points = np.flatnonzero((uses[nodes] > 1) | ends_way | np.roll(ends_way, 1)).astype(np.int32)
    junctions = np.unique(nodes[points], return_inverse=True)[1].astype(np.int32)
    begins = np.flatnonzero(~ends_way[points])
    return points[begins], points[begins + 1], np.column_stack((junctions[begins], junctions[begins + 1])).ravel()


def _islands(tails: Array, times: Array, metres: Array) -> Array:
    """The strong component of each road, if that is the longest or a sizeable one."""
    graph: rustworkx.PyDiGraph[None, None] = rustworkx.PyDiGraph()
    graph.add_nodes_from([None] * (int(tails.max()) + 1))
    arcs = np.flatnonzero(times)
    for start in range(0, len(arcs), _ARCS_AT_ONCE):
        some = arcs[start : start + _ARCS_AT_ONCE]
        graph.add_edges_from_no_data(list(zip(tails[some].tolist(), tails[some ^ 1].tolist(), strict=True)))
    components = np.empty(len(graph), np.int32)
    for number, junctions in enumerate(rustworkx.strongly_connected_components(graph)):
        components[junctions] = number
    one, other = components[tails[::2]], components[tails[1::2]]
    lengths = np.bincount(one, metres * (one == other))
    sizeable = lengths >= min(_LEAST_ISLAND_M, lengths.max())
    return np.where((one == other) & sizeable[one], one, -1)
