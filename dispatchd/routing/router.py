"""Answers from the stored road network, whichever process stored it."""

from collections.abc import Sequence

from dispatchd.config.roads import Roads
from dispatchd.routing.neighbourhoods import City, NeighbourhoodNetwork
from dispatchd.routing.places import Place, Route
from dispatchd.store.database import Connection, fetch_value

_NEWER_NETWORK = "SELECT id, data FROM road_networks WHERE id > %s"
_REPLACE_NETWORK = "WITH old AS (DELETE FROM road_networks) INSERT INTO road_networks (data) VALUES (%s) RETURNING id"


async def store_city(connection: Connection, city: City) -> None:
    await fetch_value(connection, _REPLACE_NETWORK, [city.model_dump_json().encode()])


class Router:
    def __init__(self, settings: Roads) -> None:
        self._settings = settings
        self._version = 0
        self._network = NeighbourhoodNetwork(City(centres={}, streets=[]), 0)

    async def version(self, connection: Connection) -> int:
        """Changes whenever an answer could. Zero while there is no network."""
        await self._current(connection)
        return self._version

    async def covers(self, connection: Connection, place: Place) -> bool:
        return await self.neighbourhood_of(connection, place) is not None

    async def neighbourhood_of(self, connection: Connection, place: Place) -> str | None:
        """The network's own spelling of the neighbourhood, or None if it has none there."""
        return (await self._current(connection)).neighbourhood_of(place)

    async def routes_to(
        self,
        connection: Connection,
        destination: Place,
        origins: Sequence[Place],
        *,
        radius_m: float | None = None,
        best: int | None = None,
    ) -> list[Route | None]:
        """The route from each origin, or None where there is no way. Raises OutsideNetwork for the destination."""
        return (await self._current(connection)).routes_to(destination, origins)

    async def _current(self, connection: Connection) -> NeighbourhoodNetwork:
        if row := await (await connection.execute(_NEWER_NETWORK, [self._version])).fetchone():
            self._network = NeighbourhoodNetwork(City.model_validate_json(row[1]), self._settings.neighbourhood_reach_m)
            self._version = row[0]
        return self._network
