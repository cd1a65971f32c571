"""Places on a map, the times between them, and a fleet."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from dispatchd.config.roads import Roads
from dispatchd.room.routing.map_building import build_map
from dispatchd.room.routing.map_network import MapNetwork
from dispatchd.room.routing.osm import read_ways
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.road_map import Array

PLACES = 600
FLEET = {"basic": 12, "intensive_care": 4}
HOSPITALS = 3


class Unit(NamedTuple):
    type: str
    base: int


@dataclass(frozen=True)
class City:
    minutes: Array
    """From each place to each."""
    units: list[Unit]
    hospitals: list[int]

    @classmethod
    def of_map(cls, path: Path, random: np.random.Generator) -> Self:
        """The places are ends of roads, so they are dense where the streets are."""
        road_map = build_map(*read_ways(path))
        network, mainland = MapNetwork(road_map, Roads()), np.bincount(road_map.islands + 1)[1:].argmax()
        chosen = random.choice(road_map.first_points[road_map.islands == mainland], PLACES, replace=False)
        places = [Point(float(road_map.latitudes[each]), float(road_map.longitudes[each])) for each in chosen]
        surveys = (network.survey(end, places, None).minutes for end in places)
        return cls.of_times(np.array([[survey[start] for start in range(PLACES)] for survey in surveys]).T)

    @classmethod
    def of_times(cls, minutes: Array) -> Self:
        units = [Unit(name, base) for name, count in FLEET.items() for base in _well_placed(minutes, count)]
        return cls(minutes, units, _well_placed(minutes, HOSPITALS))

    def on_the_way(self, start: int, end: int, driven: float) -> int:
        """Of the places that it could have reached, the nearest to its goal."""
        return int(np.where(self.minutes[start] <= driven, self.minutes[:, end], np.inf).argmin())

    def describe(self) -> str:
        nearest = self.minutes[[unit.base for unit in self.units if unit.type == "intensive_care"]].min(axis=0)
        return f"{(nearest <= 8).mean():.0%} of the places are within 8 minutes of an intensive-care unit's base."


def _well_placed(minutes: Array, count: int) -> list[int]:
    """Each next base is the one that most shortens the mean drive."""
    bases, nearest = [], np.full(len(minutes), np.inf)
    for _ in range(count):
        bases.append(int(np.minimum(minutes, nearest).mean(axis=1).argmin()))
        nearest = np.minimum(nearest, minutes[bases[-1]])
    return bases
