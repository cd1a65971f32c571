"""What `watch` knows of the room, and how old that is."""

import asyncio
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import psycopg

from dispatchd.base.errors import DatabaseAway
from dispatchd.base.store.database import first_line
from dispatchd.base.store.pool import Pool
from dispatchd.config import Config
from dispatchd.daemon.wiring import survey
from dispatchd.room.control import View
from dispatchd.room.reports.live import IncidentLine, Surroundings, incidents_in_hand, read_surroundings
from dispatchd.room.routing.router import Router
from dispatchd.site.database import open_database
from dispatchd.site.layout import Site

_EVERY_S = 1
_STALE_S = 4


@dataclass(frozen=True)
class Picture:
    at: datetime
    incidents: list[IncidentLine]
    surroundings: Surroundings


@dataclass(frozen=True)
class Sight:
    site_name: str
    config: Config
    now: datetime
    picture: Picture | None
    problem: str | None
    """Why the picture is old, or there is none."""


class Lookout:
    def __init__(self, site: Site) -> None:
        self._site, self._router = site, Router(site.config.roads)
        self._picture: Picture | None = None
        self._read_at = time.monotonic()
        self.problem: str | None = None

    def sight(self) -> Sight:
        silence = "it does not answer" if time.monotonic() - self._read_at > _STALE_S else None
        name = self._site.folder.resolve().name
        return Sight(name, self._site.config, datetime.now(UTC), self._picture, self.problem or silence)

    async def follow(self, *, once: bool = False) -> None:
        while True:
            try:
                async with open_database(self._site) as pool:
                    await self._keep_reading(pool, once=once)
            except (DatabaseAway, psycopg.Error) as error:
                self.problem = first_line(error)
            if once:
                return
            await asyncio.sleep(_EVERY_S)

    async def _keep_reading(self, pool: Pool, *, once: bool) -> None:
        """In no transaction, so that a `watch` which is suspended holds no lock."""
        async with pool.connection() as connection:
            await connection.execute("SET default_transaction_read_only = on")
            while True:
                view = View(connection, self._site.config, self._router, datetime.now(UTC), None)
                surroundings = await read_surroundings(view, (await survey(view)).consumers)
                self._picture = Picture(view.now, await incidents_in_hand(connection), surroundings)
                self._read_at, self.problem = time.monotonic(), None
                if once:
                    return
                await asyncio.sleep(_EVERY_S)
