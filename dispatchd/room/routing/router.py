"""Answers from the stored road network, whichever process stored it."""

import asyncio
from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from dispatchd.base.store.connection import Connection
from dispatchd.base.workers import Workers
from dispatchd.config.roads import Roads
from dispatchd.room.routing.places import Place, Point, Route
from dispatchd.room.routing.storage import (
    NOTHING,
    Kind,
    Stored,
    read_network,
    remove_closure,
    replace_network,
    stored_network,
)
from dispatchd.room.routing.surveys import Goal, Survey, Want

if TYPE_CHECKING:
    from dispatchd.room.routing.map_network import MapNetwork
    from dispatchd.room.routing.neighbourhoods import City, NeighbourhoodNetwork
    from dispatchd.room.routing.road_map import RoadMap

Network: TypeAlias = "NeighbourhoodNetwork | MapNetwork"

_QUICKLY_LOADED_BYTES = 8_000_000
# A call's search for the best few never queues behind a search for all.
_SEARCHING_BEST = Workers("routing", 1, start_within_s=2, end_within_s=5)
# Whoever waits for this one holds a connection to the database, and no turn.
_SEARCHING_ALL = Workers("routing for all units", 1, start_within_s=3, end_within_s=60)


async def store_city(connection: Connection, city: "City") -> None:
    from dispatchd.room.routing.neighbourhoods import NeighbourhoodNetwork

    await _store(connection, "city", [memoryview(city.model_dump_json().encode())], NeighbourhoodNetwork(city, 0), None)


async def store_map(connection: Connection, road_map: "RoadMap") -> None:
    await _store(connection, "map", road_map.packed(), road_map, road_map.noted("rules"))


async def _store(
    connection: Connection,
    kind: Kind,
    pieces: list[memoryview],
    roads: "NeighbourhoodNetwork | RoadMap",
    rules: dict[str, Any] | None,
) -> None:
    async with connection.transaction():
        await replace_network(connection, kind, pieces, rules)
        for key in (await stored_network(connection)).closed:
            if not await asyncio.to_thread(roads.find_road, key):
                await remove_closure(connection, key)


class _Loaded(NamedTuple):
    stored: Stored
    network: Network


class Router:
    def __init__(self, settings: Roads) -> None:
        self._settings = settings
        self._loading = asyncio.Lock()
        self._prepared = False

    @cached_property
    def _loaded(self) -> _Loaded:
        return self._nothing()

    def _nothing(self) -> _Loaded:
        return _Loaded(NOTHING, self._unpack("city", memoryview(b'{"centres": {}, "streets": []}')))

    async def prepare(self, connection: Connection) -> None:
        """Load a new import. Once this has been called, queries leave the loading of large maps to it."""
        self._prepared = True
        await self._current(connection, patient=True)

    async def version(self, connection: Connection) -> int:
        """Changes whenever an answer could. Zero while there is no network."""
        stored = (await self._current(connection)).stored
        return stored.id + stored.revision

    async def covers(self, connection: Connection, place: Place) -> bool:
        return (await self._current(connection)).network.covers(place)

    async def neighbourhood_of(self, connection: Connection, place: Place) -> str | None:
        """The network's own spelling of the neighbourhood. A map may cover a place and have no name for it."""
        return (await self._current(connection)).network.neighbourhood_of(place)

    async def network(self, connection: Connection) -> Network:
        """For several questions of the same one."""
        return (await self._current(connection)).network

    async def neighbourhoods(self, connection: Connection) -> dict[str, Point | None]:
        return (await self._current(connection)).network.neighbourhoods()

    async def find_road(self, connection: Connection, road: str) -> tuple[str, str] | None:
        """The key that closes the road, and the network's own spelling of it."""
        return await asyncio.to_thread((await self._current(connection, patient=True)).network.find_road, road)

    async def routes_to(
        self, connection: Connection, destination: Place, origins: Sequence[Place], *, radius_m: float | None = None
    ) -> list[Route | None]:
        """The route from each origin, or None where there is no way. Raises OutsideNetwork for the destination."""
        network = (await self._current(connection)).network
        return await _SEARCHING_ALL.run(partial(network.routes_to, destination, origins, radius_m=radius_m))

    async def survey(
        self,
        connection: Connection,
        destination: Place,
        origins: Sequence[Place],
        wants: Sequence[Want],
        radius_m: float | None = None,
    ) -> Survey:
        """For dispatch, which cannot wait. Raises OutsideNetwork for the destination."""
        network = (await self._current(connection)).network
        search = partial(network.survey, destination, origins, wants, radius_m)
        return search() if network.is_quick(destination, origins, radius_m) else await _SEARCHING_BEST.run(search)

    async def goals_in_reach(
        self, connection: Connection, origins: Sequence[Place], goals: Collection[Goal]
    ) -> set[Goal]:
        network = (await self._current(connection)).network
        return await _SEARCHING_BEST.run(partial(network.goals_in_reach, origins, goals)) if goals else set()

    async def learn_circle(self, connection: Connection, centre: Point, radius_m: float) -> None:
        """Do the slow part of a route to a circle ahead of time."""
        network = (await self._current(connection)).network
        if not network.knows_circle(centre, radius_m):
            await _SEARCHING_BEST.run(partial(network.spread, centre, radius_m))

    async def _current(self, connection: Connection, *, patient: bool = False) -> _Loaded:
        stored, loaded = await stored_network(connection), self._loaded
        if stored.id != loaded.stored.id:
            if self._prepared and not patient and loaded.stored.id and stored.size > _QUICKLY_LOADED_BYTES:
                stored = stored._replace(id=loaded.stored.id)
            else:
                stored, loaded = await self._load(connection)
        if stored.closed != loaded.stored.closed:
            current = _Loaded(stored, await asyncio.to_thread(loaded.network.closing, stored.closed))
        else:
            current = _Loaded(stored, loaded.network)
        if self._loaded is loaded:
            self._loaded = current
        return current

    async def _load(self, connection: Connection) -> tuple[Stored, _Loaded]:
        async with self._loading:
            while (stored := await stored_network(connection, afresh=True)).id != self._loaded.stored.id:
                if not stored.id:
                    self._loaded = self._nothing()
                elif data := await read_network(connection, stored):
                    network = await asyncio.to_thread(self._unpack, stored.kind, data)
                    self._loaded = _Loaded(stored._replace(closed=[]), network)
            return stored, self._loaded

    def _unpack(self, kind: Kind, data: memoryview) -> Network:
        """Few commands need the libraries that these import."""
        if kind == "city":
            from dispatchd.room.routing.neighbourhoods import City, NeighbourhoodNetwork

            return NeighbourhoodNetwork(City.model_validate_json(bytes(data)), self._settings.neighbourhood_reach_m)
        from dispatchd.room.routing.map_network import MapNetwork
        from dispatchd.room.routing.road_map import RoadMap

        return MapNetwork(RoadMap.unpacked(data), self._settings)
