"""Shapes on the earth, each as a circle that holds all of it and is little wider."""

from collections.abc import Sequence
from itertools import combinations
from math import asin, atan2, ceil, cos, degrees, hypot, radians, sin
from typing import NamedTuple

from decoders.errors import DecodeError
from decoders.vehicles import Coordinates

_EARTH_RADIUS_M = 6_371_009
_WIDEST_M = 5_000_000
_ELLIPSOID_MARGIN = 1.005  # By so much can a distance on WGS 84 exceed the same one on the sphere.
_ARC_STEPS = 64
_MOST_ROUNDS = 32


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius_m: int | None


def circle(centre: Coordinates, radius_m: float = 0) -> Circle:
    """A radius of zero is what senders give when they know none."""
    _check(centre)
    if centre == (0, 0):
        raise DecodeError("coordinates that are all zero")
    _check_radius(radius_m)
    return Circle(round(centre[0], 7), round(centre[1], 7), ceil(radius_m) or None)


def around_polygon(corners: Sequence[Coordinates]) -> Circle:
    if len(corners) < 3:
        raise DecodeError("polygon with fewer than three corners")
    for corner in corners:
        _check(corner)
    return _around(corners)


def around_arc_band(mast: Coordinates, inner_m: float, outer_m: float, start_deg: float, opening_deg: float) -> Circle:
    """RFC 5491 §5.2.5: the caller is in the band, which may be far from the mast."""
    circle(mast, outer_m)
    if not (0 <= inner_m <= outer_m and abs(start_deg) <= 360 and 0 <= opening_deg <= 360):
        raise DecodeError("arc band with impossible radii or angles")
    opening_deg = opening_deg or 360  # Where the angle is counted modulo a turn, a whole ring opens by 0.
    bearings = [radians(start_deg + opening_deg * step / _ARC_STEPS) for step in range(_ARC_STEPS + 1)]
    directions = [complex(cos(bearing), sin(bearing)) for bearing in bearings]
    outline = [outer_m * each for each in directions] + [inner_m * directions[0], inner_m * directions[-1]]
    return _around([_moved(mast, offset) for offset in outline])


def _check(point: Coordinates) -> None:
    if not (abs(point[0]) <= 90 and abs(point[1]) <= 180):
        raise DecodeError("coordinates out of range")


def _check_radius(radius_m: float) -> None:
    if not 0 <= radius_m <= _WIDEST_M:
        raise DecodeError("radius out of range")


def _around(points: Sequence[Coordinates]) -> Circle:
    """Found on a map centred on the shape, which knows no date line and no pole. The radius is then measured."""
    centre = points[0]
    for _ in range(2):
        centre = _moved(centre, _middle([_offset(centre, point) for point in points]))
    centre = round(centre[0], 7), round(centre[1], 7)
    radius_m = max(abs(_offset(centre, point)) for point in points)
    return circle(centre, round(radius_m * _ELLIPSOID_MARGIN, 1))


def _offset(origin: Coordinates, point: Coordinates) -> complex:
    """Metres north, plus i times metres east, on the azimuthal equidistant map of `origin`."""
    start, end, across = radians(origin[0]), radians(point[0]), radians(point[1] - origin[1])
    north, east = cos(start) * sin(end) - sin(start) * cos(end) * cos(across), cos(end) * sin(across)
    angle = atan2(hypot(north, east), sin(start) * sin(end) + cos(start) * cos(end) * cos(across))
    bearing = atan2(east, north)
    return _EARTH_RADIUS_M * angle * complex(cos(bearing), sin(bearing))


def _moved(origin: Coordinates, offset: complex) -> Coordinates:
    """The inverse of `_offset`."""
    start, angle, bearing = radians(origin[0]), abs(offset) / _EARTH_RADIUS_M, atan2(offset.imag, offset.real)
    height = sin(start) * cos(angle) + cos(start) * sin(angle) * cos(bearing)
    across = atan2(sin(bearing) * sin(angle), cos(start) * cos(angle) - sin(start) * sin(angle) * cos(bearing))
    return degrees(asin(max(-1, min(1, height)))), (origin[1] + degrees(across) + 180) % 360 - 180


def _middle(points: list[complex]) -> complex:
    """That of the smallest circle around them. Each round takes in the point that lies farthest outside."""
    centre, radius, taken = points[0], 0.0, points[:1]
    for _ in range(_MOST_ROUNDS):
        distances = [abs(point - centre) for point in points]
        if (farthest := max(distances)) <= radius * 1.001:
            break
        taken.append(newest := points[distances.index(farthest)])
        # The newest lies on the new circle, with one or two of the others.
        centres = [(newest + other) / 2 for other in taken[:-1]]
        centres += [_circumcentre(newest, *pair) for pair in combinations(taken[:-1], 2)]
        radii = [max(abs(point - each) for point in taken) for each in centres]
        radius = min(radii)
        centre = centres[radii.index(radius)]
    return centre


def _circumcentre(first: complex, second: complex, third: complex) -> complex:
    one, other = second - first, third - first
    if abs(twice_area := (one.conjugate() * other).imag) < 1e-9:
        return first
    return first + (abs(one) ** 2 * other - abs(other) ** 2 * one) / (2j * twice_area)
