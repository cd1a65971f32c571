"""From ways to a road map: find the junctions, contract what lies between them, and index it."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from dispatchd.config.roads import Roads
from dispatchd.room.routing import islands as reach
from dispatchd.room.routing.copying import Copies, make_copies
from dispatchd.room.routing.grid import index_segments
from dispatchd.room.routing.places import METRES_PER_DEGREE, Point
from dispatchd.room.routing.road_map import Array, Kind, RoadMap
from dispatchd.room.routing.turns import Placing, Streets, Turns
from dispatchd.room.routing.ways import Ways


def build_map(ways: Ways, places: Mapping[str, Point], settings: Roads | None = None) -> RoadMap:
    settings = settings or Roads()
    latitudes, longitudes, starts = np.asarray(ways.latitudes), np.asarray(ways.longitudes), np.asarray(ways.starts)
    ends_way = np.zeros(len(latitudes), bool)
    ends_way[starts - 1] = True
    along = _metres_along(latitudes, longitudes, ends_way)
    first, last, tails = _roads(np.asarray(ways.node_ids), ends_way)
    way = starts.searchsorted(first, "right") - 1
    metres = along[last] - along[first]
    kmh = np.asarray(ways.speeds).reshape(-1, 2)[way].ravel()
    times = np.clip(np.rint(metres.repeat(2) * 3600 / np.maximum(kmh, 1)), 1, 2**31 - 1).astype(np.int32) * (kmh > 0)
    way_ids, kinds = np.asarray(ways.ids)[way], np.asarray(ways.kinds)[way]
    islands, of_streets = _sort_roads(ways, kinds, first, tails, times, metres)
    is_minor = (kinds & Kind.LAST_STRETCH) > 0
    streets = Streets(tails, times, *_by_tail(tails), is_minor)
    turns = _turns(ways, streets, way_ids, np.asarray(ways.node_ids)[np.column_stack((first, last)).ravel()], settings)
    copies = make_copies(streets, turns, tails, times, is_minor)
    if turns.states:
        _mark_traps(kinds, of_streets, tails, times, copies)
    tails = np.append(tails, copies.tails)
    arcs, arc_starts = _by_tail(tails, int(tails[: len(times)].max()) + 1 + len(copies.junctions))
    ways.counts["house numbers"] = len(ways.houses)
    notes = {"rules": settings.import_rules, "counts": dict(+ways.counts)}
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
        way_ids=way_ids,
        streets=np.asarray(ways.streets)[way],
        islands=islands,
        tails=tails,
        times=times,
        arcs=arcs,
        arc_starts=arc_starts,
        cells=cells,
        cell_segments=cell_segments,
        street_text=np.frombuffer(b"".join(names), np.uint8),
        street_starts=np.cumsum([0, *map(len, names)]),
        places=np.frombuffer("\n".join(json.dumps([name, *at]) for name, at in places.items()).encode(), np.uint8),
        kinds=kinds,
        copied_junctions=copies.junctions,
        copied_arcs=copies.arcs,
        penalties=copies.penalties,
        replaced_arcs=copies.replaced,
        **_scenery(ways),
        notes=np.frombuffer(json.dumps(notes).encode(), np.uint8),
    )


def _scenery(ways: Ways) -> dict[str, Array]:
    houses = sorted(ways.houses, key=lambda house: house[0].real)
    numbers = [number.encode() for *_, number in houses]
    return {
        "house_points": np.array([at for at, *_ in houses], np.complex64),
        "house_streets": np.array([street for _, street, _ in houses], np.int32),
        "house_text": np.frombuffer(b"".join(numbers), np.uint8),
        "house_starts": np.cumsum([0, *map(len, numbers)], dtype=np.int32),
        "water_points": np.array([point for _, line in ways.waters for point in line], np.complex64),
        "water_starts": np.cumsum([0, *(len(line) for _, line in ways.waters)], dtype=np.int32),
        "water_bodies": np.array([body for body, _ in ways.waters], np.int32),
    }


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


def _by_tail(tails: Array, junctions: int = 0) -> tuple[Array, Array]:
    starts = np.append(0, np.bincount(tails, minlength=junctions).cumsum())
    return tails.argsort(kind="stable").astype(np.int32), starts.astype(np.int32)


def _sort_roads(
    ways: Ways, kinds: Array, first: Array, tails: Array, times: Array, metres: Array
) -> tuple[Array, Array]:
    """Each road's island, and its island among the streets alone. It settles LAST_STRETCH and CUT_OFF in `kinds`."""
    is_track, ends = (kinds & Kind.LAST_STRETCH) > 0, tails[::2]
    arcs = np.flatnonzero(times * ~is_track.repeat(2))
    graph = reach.new_graph(int(tails.max()) + 1, tails[arcs], tails[arcs ^ 1])
    strong, weak = reach.strong_parts(graph), reach.weak_parts(graph)
    islands = np.where(is_track, -1, reach.large_islands(strong, tails, metres * ~is_track))
    leaving, entered_from = reach.leading_away(graph, tails, islands, ~is_track & (kinds & Kind.MOTORWAY > 0))
    of_streets = islands.copy()
    of_streets[leaving] = islands[entered_from]
    if is_track.any():
        is_street = ~is_track & np.isin(weak[ends], weak[ends[islands >= 0]])
        is_link = reach.linking(tails, ~is_street, np.where(is_street, weak[ends], -1))
        arcs = np.flatnonzero(times * is_track.repeat(2))
        reach.add_arcs(graph, tails[arcs], tails[arcs ^ 1])
        strong, weak = reach.strong_parts(graph), reach.weak_parts(graph)
        with_streets = np.isin(strong[ends], strong[ends[islands >= 0]]) & (strong[ends] == strong[tails[1::2]])
        islands = np.where(with_streets, strong[ends], reach.large_islands(strong, tails, metres))
        is_minor = ~is_street & ~is_link & np.isin(weak[ends], weak[ends[is_street]])
        kinds[:] = np.where(is_minor, kinds | Kind.LAST_STRETCH, kinds & ~Kind.LAST_STRETCH)
    islands[leaving] = islands[entered_from]
    kinds[leaving] |= np.uint8(Kind.NO_WAY_OUT)
    point_parts = weak[ends][first.searchsorted(np.arange(len(ways.node_ids)), "right") - 1]
    cut_off = reach.cut_off_islands(ways, point_parts, islands, (strong, tails, metres), first)
    kinds[cut_off >= 0] |= np.uint8(Kind.CUT_OFF)
    ways.counts["cut-off networks"] = len(np.unique(cut_off[cut_off >= 0]))
    return np.maximum(islands, cut_off), of_streets


def _turns(ways: Ways, streets: Streets, way_ids: Array, tail_nodes: Array, settings: Roads) -> Turns:
    penalty_s, restrictions = settings.forbidden_turn_s, ways.restrictions
    turns = Turns(streets, math.inf if penalty_s is None else penalty_s * 1000)
    members = [way for each in restrictions for way in (each.from_way, each.to_way, *each.via_ways)]
    roads_of = defaultdict(list)
    for road in np.flatnonzero(np.isin(way_ids, members)).tolist():
        roads_of[int(way_ids[road])].append(road)
    at_vias = np.flatnonzero(np.isin(tail_nodes, [each.via_node or 0 for each in restrictions])).tolist()
    placing = Placing(streets, way_ids, roads_of, {int(tail_nodes[arc]): streets.tails[arc] for arc in at_vias})
    undriven = set(np.intersect1d(ways.path_ids, members).tolist())
    for restriction in restrictions:
        if arcs := placing.place(restriction, undriven, ways.counts):
            turns.forbid(arcs, restriction)
    turns.close()
    return turns


def _mark_traps(kinds: Array, islands: Array, tails: Array, times: Array, copies: Copies) -> None:
    """Restrictions can leave a street with no lawful way in, or none out. Such a one is joined only the other way."""
    kept = np.setdiff1d(np.flatnonzero(times), copies.replaced)
    arcs, real = np.append(kept, copies.arcs), int(tails.max()) + 1
    starts, ends = np.append(tails[kept], copies.tails[::2]), np.append(tails[kept ^ 1], copies.tails[1::2])
    graph = reach.new_graph(real + len(copies.junctions), starts, ends)
    parts = reach.strong_parts(graph)
    sizes, labels = np.bincount(parts)[parts[starts]], islands[arcs >> 1]
    cores = [int(starts[np.where(labels == label, sizes, 0).argmax()]) for label in np.unique(islands[islands >= 0])]
    has_way_in = reach.reached(graph, cores, backwards=False)[starts]
    has_way_out = reach.reached(graph, cores, backwards=True)[ends] & (starts < real)
    for flag, has_way in ((Kind.NO_WAY_IN, has_way_in), (Kind.NO_WAY_OUT, has_way_out)):
        kinds[np.setdiff1d(np.flatnonzero(islands >= 0), arcs[has_way] >> 1)] |= np.uint8(flag)
