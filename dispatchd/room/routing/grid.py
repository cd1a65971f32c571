"""Finding the roads near a position."""

import math
from typing import NamedTuple

import numpy as np

from dispatchd.room.routing.places import METRES_PER_DEGREE, Point
from dispatchd.room.routing.road_map import Array, RoadMap

_CELL_DEGREES = 0.002
_COLUMNS = 1 << 20
_SAMPLE_DEGREES = _CELL_DEGREES / 2


class Nearby(NamedTuple):
    """Segments within a circle, some of them twice. A share is how far along its road a point lies, from 0 to 1."""

    roads: Array
    metres: Array
    nearest_shares: Array
    entry_shares: Array
    exit_shares: Array


def index_segments(latitudes: Array, longitudes: Array, segments: Array) -> tuple[Array, Array]:
    """Files each segment under the cells of points spaced along it."""
    north, east = np.diff(latitudes)[segments], np.diff(longitudes)[segments]
    counts = (np.maximum(abs(north), abs(east)) / _SAMPLE_DEGREES).astype(np.int32) + 1
    owners = np.repeat(np.arange(len(segments), dtype=np.int32), counts)
    shares = (np.arange(len(owners)) - (counts.cumsum() - counts)[owners] + 0.5) / counts[owners]
    segments = segments[owners]
    cells = ((latitudes[segments] + shares * north[owners]) // _CELL_DEGREES).astype(np.int64) * _COLUMNS
    cells += ((longitudes[segments] + shares * east[owners]) // _CELL_DEGREES).astype(np.int64)
    fresh = np.append(True, (cells[1:] != cells[:-1]) | (owners[1:] != owners[:-1]))
    cells, segments = cells[fresh], segments[fresh]
    order = cells.argsort()
    return cells[order], segments[order].astype(np.int32)


def segments_near(road_map: RoadMap, centre: Point, radius_m: float) -> Nearby:
    """On a plane that touches the earth at the centre."""
    narrowing = max(math.cos(math.radians(centre.latitude)), 1e-6)
    segments = _in_box(road_map, centre, radius_m / METRES_PER_DEGREE, radius_m / METRES_PER_DEGREE / narrowing)
    ends = np.array((segments, segments + 1))
    points = (road_map.longitudes[ends] - centre.longitude) * narrowing
    points = (points + 1j * (road_map.latitudes[ends] - centre.latitude)) * METRES_PER_DEGREE
    start, step = points[0], points[1] - points[0]
    step[step == 0] = 1e-6
    # The centre, seen from each segment as if that ran from 0 to 1 on the real axis.
    seen = -start / step
    nearest = np.minimum(np.maximum(seen.real, 0), 1)
    metres = abs(start + nearest * step)
    half_chord = np.sqrt(np.maximum((radius_m / abs(step)) ** 2 - seen.imag**2, 0))
    parts = np.array((nearest, np.maximum(seen.real - half_chord, 0), np.minimum(seen.real + half_chord, 1)))
    inside = metres <= radius_m
    roads = road_map.first_points.searchsorted(segments[inside], "right") - 1
    low, high = road_map.along[ends[:, inside]]
    first, last = road_map.along[road_map.first_points[roads]], road_map.along[road_map.last_points[roads]]
    shares = (low - first + parts[:, inside] * (high - low)) / np.maximum(last - first, 1e-6)
    return Nearby(roads, metres[inside], *np.minimum(shares, 1))


def _in_box(road_map: RoadMap, centre: Point, north: float, east: float) -> Array:
    def cells(middle: float, degrees: float) -> tuple[int, int]:
        degrees = min(degrees, 180) + _SAMPLE_DEGREES / 2
        return int((middle - degrees) // _CELL_DEGREES), int((middle + degrees) // _CELL_DEGREES) + 1

    rows = np.arange(*cells(centre.latitude, north))[:, None] * _COLUMNS
    spans = road_map.cells.searchsorted(rows + cells(centre.longitude, east)).tolist()
    return np.concatenate([road_map.cell_segments[start:stop] for start, stop in spans])
