"""Puts a site's parts together. Commands and the daemon get the same control room."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

import psycopg

from dispatchd.errors import DatabaseAway, Failure
from dispatchd.room import ControlRoom
from dispatchd.routing.router import Router
from dispatchd.sinesp.publishing import publish
from dispatchd.site.layout import CONFIG_NAME, Site
from dispatchd.store.database import DATABASE_AWAY, external_server, first_line, open_pool
from dispatchd.store.embedded import embedded_server
from dispatchd.store.migrate import migrate
from dispatchd.ucri2.taking import tell_peers_of_closing


@contextlib.asynccontextmanager
async def open_room(site: Site) -> AsyncIterator[ControlRoom]:
    url = site.config.database.url
    source = f"{site.folder / CONFIG_NAME}: database.url" if url else str(site.database)
    with contextlib.nullcontext(external_server(url, source)) if url else embedded_server(site.database) as conninfo:
        try:
            await asyncio.to_thread(migrate, conninfo)
            async with open_pool(conninfo) as pool:
                yield ControlRoom(
                    site.config, pool, Router(site.config.roads), observers=[tell_peers_of_closing, publish]
                )
        except DATABASE_AWAY as error:
            raise DatabaseAway(f"{source}: {first_line(error)}") from None
        except psycopg.errors.InsufficientPrivilege as error:
            raise Failure(f"{source}: {first_line(error)}") from None
