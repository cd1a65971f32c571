"""Travel times to an incident, beside scipy's Dijkstra on a graph of every segment, and on a real map of every turn.

python benchmarks/routing.py FILE.osm.pbf     all of 200 units on that map
python benchmarks/routing.py --generated      the best five of 500 on a million junctions
"""

import argparse
import asyncio
import gc
import multiprocessing
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.turn_graph import TurnGraph
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.migrate import migrate
from dispatchd.base.store.pool import Pool
from dispatchd.config.roads import Roads
from dispatchd.room.routing.map_building import build_map
from dispatchd.room.routing.map_network import MapNetwork
from dispatchd.room.routing.osm import read_ways
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import Array, Kind, RoadMap
from dispatchd.room.routing.router import Router, store_map
from dispatchd.room.routing.surveys import Want
from dispatchd.room.routing.ways import Ways

SIDE = 1010
TOLERANCE_MS = 50  # Each road's time is rounded to a millisecond; scipy's segments are not.
Query = tuple[Point, list[Point]]


def generated_ways() -> Ways:
    """A jittered lattice of 110 m blocks, with gaps, one-way streets, a bend in every other street, and arterials."""
    random, ways, count = np.random.default_rng(1), Ways(), SIDE * SIDE
    north, east = (np.indices((SIDE, SIDE)).reshape(2, -1) + random.uniform(-0.3, 0.3, (2, count))) / 1000
    north, east = (north + 39).data, (east - 8).data
    for one in range(count):
        row, column = divmod(one, SIDE)
        for other, line, place in ((one + 1, row, column), (one + SIDE, column, row)):
            gap, oneway, bend = random.random(3)
            kmh = 90 if line % 100 == 0 else 50 if line % 10 == 0 else 25
            if place < SIDE - 1 and (kmh > 25 or gap > 0.28):
                nodes = [(end, north[end], east[end]) for end in (one, other)]
                if bend < 0.5:
                    middle = (north[one] + north[other]) / 2 + 1e-4, (east[one] + east[other]) / 2 + 1e-4
                    nodes.insert(1, (count + len(ways.ids), *middle))
                speeds = (kmh, kmh) if kmh > 25 or oneway > 0.2 else (kmh, 0) if oneway > 0.1 else (0, kmh)
                ways.add(len(ways.ids), f"Street {line}", speeds, nodes)
    return ways


def uncontracted(ways: Ways, road_map: RoadMap) -> tuple[csr_array, Array]:
    """The reversed graph of every segment, and each point's node in it."""
    nodes = np.unique(ways.node_ids, return_inverse=True)[1].astype(np.int32)
    way = np.repeat(np.arange(len(ways.ids), dtype=np.int32), np.diff(ways.starts, append=len(nodes)))
    segments = np.flatnonzero(way[1:] == way[:-1])
    kmh = np.asarray(ways.speeds).reshape(-1, 2)[way[segments]].T.ravel()
    ends = np.array((nodes[segments], nodes[segments + 1]))
    tails, heads = ends.ravel()[kmh > 0], ends[::-1].ravel()[kmh > 0]
    times = np.tile(np.diff(road_map.along)[segments], 2)[kmh > 0] * 3600 / kmh[kmh > 0] + 1e-9
    order = times.argsort()  # A sparse matrix would add parallel segments up: keep the quickest.
    kept = order[np.unique((tails.astype(np.int64) << 32 | heads)[order], return_index=True)[1]]
    return csr_array((times[kept], (heads[kept], tails[kept])), shape=(nodes.max() + 1,) * 2), nodes


def turn_expanded(ways: Ways, road_map: RoadMap) -> tuple[csr_array, Array, Array]:
    """The reversed graph of every turn, and the nodes in it for leaving and for reaching each point."""
    is_minor = (road_map.kinds & Kind.LAST_STRETCH)[road_of_points(road_map)]
    turns, nodes = TurnGraph(ways, set(np.flatnonzero(is_minor).tolist())), np.unique(ways.node_ids)
    numbers: dict[Any, int] = {(role, node): 2 * at + role for at, node in enumerate(nodes.tolist()) for role in (0, 1)}
    edges: dict[tuple[int, int], float] = {}
    waiting = [((0, node), state, state.segment.ms) for node in nodes.tolist() for state in turns.starts(node)]
    while waiting:
        before, state, time = waiting.pop()
        if state not in numbers:
            numbers[state] = len(numbers)
            edges[numbers[1, state.segment.end], numbers[state]] = 1e-9
            waiting += [(state, *turn) for turn in turns.turns(state)]
        edges[numbers[state], numbers[before]] = time + 1e-9
    leaving = 2 * nodes.searchsorted(ways.node_ids)
    return csr_array(([*edges.values()], np.array([*edges]).T), shape=(len(numbers),) * 2), leaving, leaving + 1


def road_of_points(road_map: RoadMap) -> Array:
    return road_map.first_points.searchsorted(np.arange(len(road_map.latitudes)), "right") - 1


def timed(costs: list[float], function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    start = time.process_time()
    result = function(*arguments, **options)
    costs.append((time.process_time() - start) * 1000)
    return result


def peak_mb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def compare(file: Path | None, conninfo: str) -> list[Query]:
    units, best, incidents = (200, None, 200) if file else (500, 5, 30)
    ways = read_ways(file)[0] if file else generated_ways()
    road_map = build_map(ways, {})
    print(f"{road_map.junctions:,} junctions, {road_map.roads:,} roads; peak memory of the import {peak_mb()} MB")
    asyncio.run(store(conninfo, road_map))
    # The generated map has no restrictions and no tracks, so turns make no difference there.
    graph, leaving, reaching = (
        turn_expanded(ways, road_map) if file else (*(plain := uncontracted(ways, road_map)), plain[1])
    )
    network = MapNetwork(road_map, Roads())
    joinable = np.unique(road_map.cell_segments)
    joinable = joinable[
        road_map.kinds[road_of_points(road_map)[joinable]] | Kind.MAIN == Kind.MAIN
    ]  # Others may give way to a street.
    joinable = joinable[np.unique(np.asarray(ways.node_ids)[joinable], return_index=True)[1]]
    chosen = np.random.default_rng(2).choice(joinable, units + incidents, replace=False)
    points = [Point(ways.latitudes[point], ways.longitudes[point]) for point in chosen]
    origins, ends = points[:units], points[units:]
    network.routes_to(origins[0], origins, best=best)  # The units are snapped once, as in the daemon.
    theirs, ours, whole = list[float](), list[float](), list[float]()
    for node, end in zip(reaching[chosen[units:]], ends, strict=True):
        expected = timed(theirs, dijkstra, graph, indices=node)[leaving[chosen[:units]]]
        found = timed(ours, network.search, end, origins, [Want(range(units), best)] if best else None).times
        timed(whole, network.routes_to, end, origins, best=best)
        wanted = np.sort(expected[np.isfinite(expected)])[:best]
        np.testing.assert_allclose(sorted(found.values())[:best], wanted, rtol=0, atol=TOLERANCE_MS)
        np.testing.assert_allclose(list(found.values()), expected[list(found)], rtol=0, atol=TOLERANCE_MS)
    scipy_ms, our_ms, whole_ms = map(statistics.median, (theirs, ours, whole))
    print(f"{best or 'all'} of {units} units, {incidents} incidents, equal answers; median CPU time:")
    print(f"  scipy on {graph.shape[0]:,} nodes {scipy_ms:.2f} ms")
    print(f"  travel times {our_ms:.2f} ms, {scipy_ms / our_ms:.1f} times as fast")
    print(f"  with kilometres, streets and geometry {whole_ms:.2f} ms")
    return [(end, origins) for end in ends]


async def store(conninfo: str, road_map: RoadMap) -> None:
    async with await Connection.connect(conninfo, autocommit=True) as connection:
        await store_map(connection, road_map)


async def serve(conninfo: str, queries: list[Query]) -> None:
    """Load and answer as the daemon does, while a timer that is due every millisecond notes how late it runs."""
    stalls, busy, waits = list[float](), list[float](), list[float]()

    async def watch() -> None:
        while True:
            due, used = time.perf_counter() + 0.001, time.process_time()
            await asyncio.sleep(0.001)
            stalls.append(time.perf_counter() - due)
            busy.append(time.process_time() - used)

    router = Router(Roads())
    async with await Connection.connect(conninfo, autocommit=True) as connection:
        gc.freeze()  # Or a full collection walks every imported module, which alone takes over 20 ms.
        watcher, start = asyncio.create_task(watch()), time.perf_counter()
        await router.prepare(connection)
        print(f"loaded from PostgreSQL in {time.perf_counter() - start:.2f} s")
        for end, origins in queries:
            await asyncio.sleep(0.002)  # Calls arrive one by one.
            start = time.perf_counter()
            survey = await router.survey(connection, end, origins, [Want(range(len(origins)), 5)], 500)
            survey.route(min(survey.minutes, key=survey.minutes.__getitem__))
            waits.append(time.perf_counter() - start)
        start = time.perf_counter()
        await router.routes_to(connection, end, origins[:50])
        print(f"whole routes for all of 50 units in {time.perf_counter() - start:.2f} s")
        watcher.cancel()
    print(f"the best five and one route, to a new circle of 500 m: median {statistics.median(waits) * 1000:.1f} ms")
    print(f"longest stall of the event loop {max(stalls) * 1000:.1f} ms by the clock, which other processes add to")
    print(f"most CPU time between two turns of the loop {max(busy) * 1000:.1f} ms; peak memory {peak_mb()} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", type=Path)
    source.add_argument("--generated", action="store_true")
    file = parser.parse_args().file
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as conninfo:
        asyncio.run(migrate(Pool(conninfo)))
        # The import has a process of its own, as it has at a site.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as importer:
            queries = importer.submit(compare, file, conninfo).result()
        asyncio.run(serve(conninfo, queries))


if __name__ == "__main__":
    main()
