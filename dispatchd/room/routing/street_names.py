"""The street, house and corner nearest to a position."""

import math

import numpy as np

from dispatchd.base.files.text import folded, printable
from dispatchd.room.routing.grid import Nearby, segments_near
from dispatchd.room.routing.places import METRES_PER_DEGREE, DerivedAddress, Point
from dispatchd.room.routing.road_map import Kind, RoadMap

_STREET_M = 100
_CORNER_M = 300
_HOUSE_M = 30


def derive_address(road_map: RoadMap, point: Point, radius_m: float, joined_road: int | None) -> DerivedAddress | None:
    """The street is the one that a route would arrive by, unless a house says otherwise or that has no name."""
    near = segments_near(road_map, point, _CORNER_M)
    streets = road_map.streets[near.roads]
    is_named = road_map.street_starts[streets + 1] > road_map.street_starts[streets]
    kinds = road_map.kinds[near.roads] if len(road_map.kinds) else 0 * near.roads
    is_joined = near.roads == joined_road
    is_apart = kinds & (Kind.TUNNEL | Kind.MOTORWAY | Kind.BRIDGE) > 0
    metres = np.where(is_named & (near.metres <= _STREET_M) & (is_joined | ~is_apart), near.metres, np.inf)
    street, number, away_m = None, None, math.inf
    if np.isfinite(metres).any():
        best = np.where(is_joined, metres - _STREET_M, metres).argmin()
        street, away_m = int(streets[best]), float(metres[best])
    # A crash on a motorway is at no house.
    if radius_m <= _HOUSE_M and not (is_joined & is_apart).any() and (found := _nearest_house(road_map, point)):
        house, house_m = found
        its_street = int(road_map.house_streets[house])
        if name := folded(road_map.street_name(its_street)):
            # A house may spell its street otherwise than the street does, whose corners would then be lost.
            spellings = (each for each in np.unique(streets).tolist() if folded(road_map.street_name(each)) == name)
            its_street = next(spellings, its_street)
            first, stop = road_map.house_starts[house : house + 2]
            street, number, away_m = its_street, road_map.house_text[first:stop].tobytes().decode(), house_m
    if street is None:
        return None
    corner = _cross_street(road_map, near, street, point)
    return DerivedAddress(street=_name(road_map, street), number=number, cross_street=corner, distance_m=round(away_m))


def _nearest_house(road_map: RoadMap, point: Point) -> tuple[int, float] | None:
    band = np.array([-_HOUSE_M, _HOUSE_M]) / METRES_PER_DEGREE + point.latitude
    first, stop = road_map.house_points.searchsorted(band.astype(road_map.house_points.dtype))
    if first == stop:
        return None
    away = road_map.house_points[first:stop] - complex(*point)
    metres = np.hypot(away.real, away.imag * math.cos(math.radians(point.latitude))) * METRES_PER_DEGREE
    return (int(first + metres.argmin()), float(metres.min())) if metres.min() <= _HOUSE_M else None


def _cross_street(road_map: RoadMap, near: Nearby, street: int, point: Point) -> str | None:
    """The nearest that shares a junction with it, so not one that passes over or under."""
    roads = np.unique(near.roads)
    arcs = np.append(2 * roads, 2 * roads + 1)
    junctions, streets = road_map.tails[arcs], road_map.streets[arcs >> 1]
    is_named = road_map.street_starts[streets + 1] > road_map.street_starts[streets]
    crossing = np.flatnonzero(is_named & (streets != street) & np.isin(junctions, junctions[streets == street]))
    ends = np.append(road_map.first_points[roads], road_map.last_points[roads])[crossing]
    corners = map(Point, road_map.latitudes[ends].tolist(), road_map.longitudes[ends].tolist())
    metres, other = min(
        zip(map(point.metres_to, corners), streets[crossing].tolist(), strict=True), default=(math.inf, 0)
    )
    return _name(road_map, other) if metres <= _CORNER_M else None


def _name(road_map: RoadMap, street: int) -> str:
    return printable(road_map.street_name(street))[:200]
