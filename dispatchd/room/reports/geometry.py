"""Plane geometry for the map. A spot is x + yj in the picture's units, with y downwards."""

import cmath
import math
from collections.abc import Iterable, Sequence
from itertools import groupby

from dispatchd.room.routing.places import METRES_PER_DEGREE, Point

WIDTH, HEIGHT = 960, 720
_CORNERS_OF_A_CIRCLE = 48


class Frame:
    """An equirectangular projection, true to scale at its middle, that holds the points and a margin."""

    def __init__(self, points: Sequence[Point], margin_m: float) -> None:
        latitudes, longitudes = zip(*points, strict=True)
        self.middle = Point((min(latitudes) + max(latitudes)) / 2, (min(longitudes) + max(longitudes)) / 2)
        corner = self._metres(Point(min(latitudes), max(longitudes)))
        self.per_metre = min(WIDTH / (corner.real + margin_m), HEIGHT / (corner.imag + margin_m)) / 2

    def _metres(self, point: Point) -> complex:
        east = (point.longitude - self.middle.longitude) * math.cos(math.radians(self.middle.latitude))
        return complex(east, self.middle.latitude - point.latitude) * METRES_PER_DEGREE

    def spot(self, point: Point) -> complex:
        return self._metres(point) * self.per_metre + complex(WIDTH, HEIGHT) / 2

    def corners(self) -> tuple[Point, Point]:
        """South-west and north-east."""
        north = HEIGHT / 2 / self.per_metre / METRES_PER_DEGREE
        east = north * WIDTH / HEIGHT / max(math.cos(math.radians(self.middle.latitude)), 1e-6)
        latitude, longitude = self.middle
        return Point(latitude - north, longitude - east), Point(latitude + north, longitude + east)

    def path(self, lines: Iterable[Sequence[Point]]) -> str:
        """As SVG's path data, in whole units and with no step of none, which keeps a city's streets small."""
        drawn = []
        for line in lines:
            spots = [each for each, _ in groupby(f"{spot.real:.0f} {spot.imag:.0f}" for spot in map(self.spot, line))]
            drawn += ["M" + " ".join(spots)] if len(spots) > 1 else []
        return "".join(drawn)

    def holds(self, point: Point) -> bool:
        spot = self.spot(point)
        return 0 <= spot.real <= WIDTH and 0 <= spot.imag <= HEIGHT

    def whereabouts(self, point: Point) -> str:
        eighth = round(cmath.phase(self._metres(point)) / math.tau * 8)
        direction = ("east", "south-east", "south", "south-west", "west", "north-west", "north", "north-east")[eighth]
        return f"{self.middle.metres_to(point) / 1000:,.0f} km {direction}"

    def scale_metres(self) -> float:
        """The longest round distance that fits in a fifth of the width."""
        most = WIDTH / 5 / self.per_metre
        power = 10.0 ** math.floor(math.log10(most))
        return next((step * power for step in (5, 2) if step * power <= most), power)


def cell(centre: complex, others: Iterable[complex], reach: float) -> list[complex]:
    """The polygon within reach of the centre and no nearer to any other: a bounded Voronoi cell."""
    polygon = [centre + cmath.rect(reach, math.tau * n / _CORNERS_OF_A_CIRCLE) for n in range(_CORNERS_OF_A_CIRCLE)]
    for other in others:
        if 0 < abs(other - centre) < 2 * reach:
            polygon = _cut(polygon, (centre + other) / 2, other - centre)
    return polygon


def centroid(polygon: list[complex]) -> complex:
    edges = [(start + end, (start.conjugate() * end).imag) for start, end in _edges(polygon)]
    return sum(ends * area for ends, area in edges) / (3 * sum(area for _, area in edges))


def _edges(polygon: list[complex]) -> Iterable[tuple[complex, complex]]:
    return zip(polygon, polygon[1:] + polygon[:1], strict=True)


def _cut(polygon: list[complex], through: complex, outwards: complex) -> list[complex]:
    """One step of Sutherland and Hodgman's clipping."""
    kept = []
    for start, end in _edges(polygon):
        before, after = (((corner - through) / outwards).real for corner in (start, end))
        if before <= 0:
            kept.append(start)
        if (before <= 0) != (after <= 0):
            kept.append(start + (end - start) * before / (before - after))
    return kept
