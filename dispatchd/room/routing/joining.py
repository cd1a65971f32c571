"""Where a position joins the roads. The nearest may be in a tunnel under it, behind a fence or across the water."""

from typing import NamedTuple

import numpy as np

from dispatchd.room.routing.grid import Nearby, segments_near
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import Array, Kind, RoadMap
from dispatchd.room.routing.search import Graph

_FIRST_LOOK_M = 50
# Within this of its centre line, an exact position is on the road itself. Nobody's position is known inside a tunnel.
_ON_IT_M = {Kind.MOTORWAY: 12, Kind.BRIDGE: 6}
_LEVEL_M = 2
_SET_APART = Kind.TUNNEL | Kind.BRIDGE | Kind.MOTORWAY | Kind.LAST_STRETCH | Kind.CUT_OFF


class Access(NamedTuple):
    """A way between a spot and a junction."""

    time: int
    side: int
    """The end of the spot's road that the junction is at, as a share of its length."""


class Spot(NamedTuple):
    point: Point
    road: int
    share: float
    off_road_m: float
    off_road_ms: int
    exits: dict[int, Access]
    entries: dict[int, Access]


def nearest_road(
    road_map: RoadMap, times: Array, point: Point, reach_m: float, unfit: Kind, *, is_exact: bool
) -> tuple[int, float, float, bool] | None:
    """The road, the share along it, the metres to it and whether it is open. `times` has a row for each road."""
    look_m = _FIRST_LOOK_M
    while True:
        near = segments_near(road_map, point, min(look_m, reach_m))
        kinds = road_map.kinds[near.roads] if len(road_map.kinds) else 0 * near.roads
        is_open = times[near.roads].max(axis=1) > 0
        is_usable = is_open & (kinds & unfit == 0)
        chosen, far_enough_m = _choose(near, kinds, is_usable, is_exact)
        if look_m >= min(far_enough_m, reach_m):
            break
        look_m *= 4
    if not len(near.roads):
        return None
    # Where all are closed the place is still on the map, but there is no way.
    best = (near.metres + ~is_open * 2 * reach_m).argmin() if chosen is None else chosen
    return int(near.roads[best]), float(near.nearest_shares[best]), float(near.metres[best]), bool(is_open[best])


def _choose(near: Nearby, kinds: Array, is_usable: Array, is_exact: bool) -> tuple[int | None, float]:
    """The best of these, and how far one must have looked to be sure of it."""
    if not is_usable.any():
        return None, np.inf
    metres = np.where(is_usable, near.metres, np.inf)
    nearest = int(metres.argmin())
    if not (kind := Kind(int(kinds[nearest])) & _SET_APART):
        return nearest, 0
    about_as_near_m = _about_as_near_m(kind, float(metres[nearest]), is_exact)
    # A street if there is one. Failing that, anything in the open air and on the mainland.
    for shunned in (_SET_APART, Kind.TUNNEL | Kind.CUT_OFF):
        others = np.where(kinds & shunned == 0, metres, np.inf)
        if kind & shunned and others.min() <= about_as_near_m:
            return int(others.argmin()), about_as_near_m
    return nearest, about_as_near_m


def _about_as_near_m(kind: Kind, metres: float, is_exact: bool) -> float:
    if kind & Kind.CUT_OFF:
        return max(3 * metres, 150)
    if kind & Kind.TUNNEL:
        return max(3 * metres, metres + 150)
    if is_exact and any(kind & each and metres <= on_it for each, on_it in _ON_IT_M.items()):
        return metres + _LEVEL_M
    return max(3 * metres, metres + (50 if is_exact else 150))


def accesses(
    graph: Graph, road: int, share: float, *, is_open: bool, is_minor: bool
) -> tuple[dict[int, Access], dict[int, Access]]:
    """The exits and the entries of a spot."""
    exits: dict[int, Access] = {}
    entries: dict[int, Access] = {}

    def offer(ways: dict[int, Access], junction: int, time: float, side: int) -> None:
        if junction not in ways or round(time) < ways[junction].time:
            ways[junction] = Access(round(time), side)

    times, tails = graph.real_times, graph.tails
    for side, part in enumerate((share, 1 - share)):
        inward, outward = 2 * road + side, 2 * road + 1 - side
        if is_open and part * max(times[inward], times[outward]) < 0.5:
            # From a junction itself every road is open, whichever of them the place fell on.
            offer(exits, tails[inward], 0, side)
            for junction in graph.versions_of_junction(tails[inward]):
                offer(entries, junction, 0, side)
            continue
        for arc in graph.versions_of_arc(inward):
            offer(entries, tails[arc], graph.times[arc] - times[inward] + part * times[inward], side)
        for arc in graph.versions_of_arc(outward):
            if tails[arc] == tails[outward]:  # It has come no way yet, and on a track it is on its way out.
                offer(exits, tails[inward if is_minor else arc ^ 1], part * times[outward], side)
    return exits, entries
