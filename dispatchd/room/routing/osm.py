"""A road map from an OpenStreetMap file."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import osmium

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import folded, printable
from dispatchd.config.roads import Roads, Vehicle
from dispatchd.room.routing.map_building import build_map
from dispatchd.room.routing.osm_limits import LIMIT_KEYS
from dispatchd.room.routing.osm_restrictions import read_restrictions
from dispatchd.room.routing.osm_scenery import HOUSE_KEY, note_house, read_scenery
from dispatchd.room.routing.osm_tags import obstacle, read_way
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import RoadMap
from dispatchd.room.routing.ways import Ways

Progress = Callable[[int], None]
"""Told now and then how many ways have been read."""

_PLACES = ("city", "town", "village", "suburb", "quarter", "neighbourhood", "hamlet")
_UNBUILT = ("proposed", "planned", "razed", "no")
_WAYS_PER_REPORT = 5000


def read_map(path: Path, progress: Progress | None = None, settings: Roads | None = None) -> RoadMap:
    try:
        ways, places = read_ways(path, progress, settings.vehicle if settings else None)
    except OSError as error:
        raise Failure(f"{path}: {error.strerror}") from None
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise Failure(f"{path}: not a readable OpenStreetMap file: {printable(error)}") from None
    if not ways.ids:
        raise Failure(f"{path}: no drivable road; it needs ways with a highway tag, and their nodes")
    road_map = build_map(ways, places, settings)
    if not len(road_map.cells):
        raise Failure(f"{path}: no drivable road that can be both reached and left")
    return road_map


def read_ways(
    path: Path, progress: Progress | None = None, vehicle: Vehicle | None = None
) -> tuple[Ways, dict[str, Point]]:
    vehicle = vehicle or Vehicle()
    # Absolute, since osmium would fetch a name that looks like a URL.
    file = osmium.io.File(str(path.absolute()), _format(path))
    # Nodes first, in a pass of their own: some exports put them after the ways.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    ways, dead_ends = Ways(), itertools.count(-(2**62))
    barriers: dict[int, str] = {}
    places: list[tuple[int, str, Point]] = []
    nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locations)
    for node in nodes.with_filter(osmium.filter.KeyFilter("barrier", "place", HOUSE_KEY, *LIMIT_KEYS)):
        assert isinstance(node, osmium.osm.Node)
        tags = dict(node.tags)
        if rule := obstacle(tags, vehicle):
            barriers[node.id] = rule
        if node.location.valid():
            note_house(ways, tags, complex(node.lat, node.lon))
        if tags.get("place") in _PLACES and (name := tags.get("name", "").strip()) and node.location.valid():
            places.append((_PLACES.index(tags["place"]), name, Point(node.lat, node.lon)))
    drawn = cache(partial(_drawn_nodes, file))
    highways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
    for count, way in enumerate(highways.with_filter(locations), 1):
        assert isinstance(way, osmium.osm.Way)
        tags = dict(way.tags)
        kmh, rule, kind = read_way(tags, vehicle)
        ways.counts.update([rule] if rule else [])
        if kmh:
            for piece in _pieces(way, barriers, dead_ends, drawn, ways):
                if len(piece) > 1:
                    ways.add(way.id, tags.get("name", "").strip() or tags.get("ref", "").strip(), kmh, piece, kind)
        else:
            ways.add_path(way.id, () if tags["highway"] in _UNBUILT else [node.ref for node in way.nodes])
        if progress and count % _WAYS_PER_REPORT == 0:
            progress(count)
    read_scenery(file, locations, ways)
    ways.restrictions += read_restrictions(file, ways.counts)
    return ways, _named_apart(places)


def _format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(64)
    if b"OSMHeader" in head:
        return "pbf"
    for magic, name in ((b"\x1f\x8b", "osm.gz"), (b"BZh", "osm.bz2"), (b"\xff\xfe<", "osm"), (b"<", "osm")):
        if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(magic):
            return name
    raise Failure(f"{path}: not an OpenStreetMap file (.pbf, .osm, .osm.gz or .osm.bz2)")


def _drawn_nodes(file: osmium.io.File) -> dict[int, osmium.osm.Location]:
    """An editor gives new nodes negative ids, which osmium's index leaves out."""
    nodes = (node for node in osmium.FileProcessor(file, osmium.osm.NODE) if isinstance(node, osmium.osm.Node))
    placed = (node for node in nodes if node.id < 0 and node.location.valid())
    return {node.id: osmium.osm.Location(node.lon, node.lat) for node in placed}


def _pieces(
    way: osmium.osm.Way,
    barriers: dict[int, str],
    dead_ends: Iterator[int],
    drawn: Callable[[], dict[int, osmium.osm.Location]],
    ways: Ways,
) -> Iterator[list[tuple[int, float, float]]]:
    """The way, cut at barriers and where it leaves the extract."""
    piece: list[tuple[int, float, float]] = []
    for node in way.nodes:
        at = drawn().get(node.ref, node.location) if node.ref < 0 else node.location
        if not at.valid():
            yield piece
            piece = []
        elif node.ref in barriers:
            before, after = next(dead_ends), next(dead_ends)
            ways.add_path(way.id, (before, node.ref, after))
            ways.counts.update(filter(None, [barriers[node.ref]]))
            barriers[node.ref] = ""  # It is counted once, however many ways meet there.
            yield [*piece, (before, at.lat, at.lon)]
            piece = [(after, at.lat, at.lon)]
        else:
            piece.append((node.ref, at.lat, at.lon))
    yield piece


def _named_apart(places: list[tuple[int, str, Point]]) -> dict[str, Point]:
    """Of places that share a name the greatest keeps it, and the others are numbered."""
    named: dict[str, Point] = {}
    counts: dict[str, int] = {}
    for _, name, point in sorted(places):
        count = counts[folded(name)] = counts.get(folded(name), 0) + 1
        named[name if count == 1 else f"{name} ({count})"] = point
    return named
