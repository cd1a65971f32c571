"""What a map has besides roads: house numbers for a crew, and water for whoever reads the report."""

from collections.abc import Iterator, Mapping

import osmium

from dispatchd.base.files.text import printable
from dispatchd.room.routing.ways import Ways

HOUSE_KEY = "addr:housenumber"

_LONGEST_NUMBER = 20
_MOST_ID = 2**40  # The filter takes memory in proportion to the greatest id.
_RIVERS = ("river", "canal")


def note_house(ways: Ways, tags: Mapping[str, str], at: complex) -> None:
    if number := printable(tags.get(HOUSE_KEY, "")).strip()[:_LONGEST_NUMBER]:
        ways.add_house(at, (tags.get("addr:street") or tags.get("addr:place", "")).strip(), number)


def read_scenery(file: osmium.io.File, locations: osmium.NodeLocationsForWays, ways: Ways) -> None:
    """After the nodes. A shore's ways often have no tags, so they take a pass of their own."""
    tagged = osmium.filter.KeyFilter(HOUSE_KEY, "natural", "waterway")
    bodies: list[list[int]] = []
    for item in (
        osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION).with_filter(tagged).with_filter(locations)
    ):
        tags = dict(item.tags)
        is_water = tags.get("natural") == "water" or tags.get("waterway") in ("riverbank", "dock")
        if isinstance(item, osmium.osm.Relation) and is_water:
            bodies.append([each.ref for each in item.members if each.type == "w"])
        elif isinstance(item, osmium.osm.Way):
            if is_water:
                bodies.append([item.id])
            elif tags.get("natural") == "coastline" or tags.get("waterway") in _RIVERS:
                ways.waters += [(-1, line) for line in _lines(item)]
            elif HOUSE_KEY in tags and (corners := {point for line in _lines(item) for point in line}):
                note_house(ways, tags, sum(corners) / len(corners))
    shores: dict[int, list[list[complex]]] = {}
    wanted = osmium.filter.IdFilter({way for body in bodies for way in body if 0 < way < _MOST_ID})
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(wanted).with_filter(locations) if bodies else ():
        assert isinstance(way, osmium.osm.Way)
        shores[way.id] = list(_lines(way))
    for number, body in enumerate(bodies):
        lines = _joined([line for way in body for line in shores.get(way, ())])
        is_closed = all(line[0] == line[-1] for line in lines) and all(way in shores for way in body)
        ways.waters += [(number if is_closed else -1, line) for line in lines]


def _lines(way: osmium.osm.Way) -> Iterator[list[complex]]:
    """The way, cut where it leaves the extract."""
    line: list[complex] = []
    for node in (*way.nodes, None):
        if node and node.location.valid():
            line.append(complex(node.lat, node.lon))
        else:
            if len(line) > 1:
                yield line
            line = []


def _joined(lines: list[list[complex]]) -> list[list[complex]]:
    """End to end, as far as they go."""
    rings, by_end = [], dict[complex, list[complex]]()
    for line in lines:
        for _ in range(2):
            if line[0] != line[-1] and (other := by_end.pop(line[-1], None)):
                other = other if other[0] == line[-1] else other[::-1]
                del by_end[other[-1]]
                line = line + other[1:]
            line = line[::-1]
        if line[0] == line[-1]:
            rings.append(line)
        else:
            by_end[line[0]] = by_end[line[-1]] = line
    return rings + [line for end, line in by_end.items() if end == line[0]]
