"""What is read from a map's file, before it is made into a road map."""

from array import array
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple


class Restriction(NamedTuple):
    from_way: int
    via_node: int | None
    via_ways: tuple[int, ...]
    to_way: int
    is_only: bool
    is_strict: bool
    """It names emergency vehicles, so no time penalty can stand in for it."""


class Ways:
    """Collects drivable ways, which meet where they share a node's id."""

    def __init__(self) -> None:
        self.node_ids, self.latitudes, self.longitudes = array("q"), array("d"), array("d")
        self.starts, self.ids, self.streets, self.speeds = array("q"), array("q"), array("i"), array("d")
        self.kinds = array("B")
        self.names: dict[str, int] = {}
        self.path_ids, self.path_starts, self.path_nodes = array("q"), array("q"), array("q")
        self.houses: list[tuple[complex, int, str]] = []
        """Each one's place, street and number."""
        self.waters: list[tuple[int, list[complex]]] = []
        """Each line, after the number of the body that it bounds, or -1."""
        self.restrictions: list[Restriction] = []
        self.counts: Counter[str] = Counter()
        """What each rule did."""

    def add(
        self, way_id: int, name: str, kmh: tuple[float, float], nodes: Iterable[tuple[int, float, float]], kind: int = 0
    ) -> None:
        """Two or more nodes. The speeds are along the way and against it, with 0 for no entry."""
        self.starts.append(len(self.node_ids))
        self.ids.append(way_id)
        self.streets.append(self.names.setdefault(name, len(self.names)))
        self.speeds.extend(kmh)
        self.kinds.append(kind)
        for node_id, latitude, longitude in nodes:
            self.node_ids.append(node_id)
            self.latitudes.append(latitude)
            self.longitudes.append(longitude)

    def add_house(self, at: complex, street: str, number: str) -> None:
        self.houses.append((at, self.names.setdefault(street, len(self.names)), number))

    def add_path(self, way_id: int, nodes: Iterable[int]) -> None:
        """What a crew could walk but not drive. It tells a street behind a bollard from one across the water."""
        self.path_ids.append(way_id)
        self.path_starts.append(len(self.path_nodes))
        self.path_nodes.extend(nodes)
