"""Puts a site's parts together. Commands and the daemon get the same control room."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

import psycopg

from dispatchd.adapters import Adapter, Survey
from dispatchd.adapters.bd112l import Bd112l
from dispatchd.adapters.pager import Pager
from dispatchd.adapters.sinesp import Sinesp
from dispatchd.adapters.taps import Taps
from dispatchd.adapters.ucri2 import Ucri2
from dispatchd.adapters.vasb import Vasb
from dispatchd.base.errors import DatabaseAway, Failure
from dispatchd.base.store.database import DATABASE_AWAY, first_line
from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.hosts import external_server
from dispatchd.base.store.migrate import migrate
from dispatchd.base.store.pool import Pool
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.routing.router import Router
from dispatchd.site.layout import CONFIG_NAME, Site

# Observers run in this order, and the feed's must see what the others add to a change.
ADAPTERS: tuple[Adapter, ...] = (Pager(), Taps(), Bd112l(), Vasb(), Ucri2(), Sinesp())
ERASURES = [adapter.erasures() for adapter in ADAPTERS]


@contextlib.asynccontextmanager
async def open_room(site: Site) -> AsyncIterator[ControlRoom]:
    url = site.config.database.url
    source = f"{site.folder / CONFIG_NAME}: database.url" if url else str(site.database)
    async with contextlib.AsyncExitStack() as stack:
        if url:
            pool = Pool(external_server(url, source))
        else:  # In a thread, since a recovery takes long, and alarms must go out meanwhile.
            pool = Pool(await asyncio.to_thread(stack.enter_context, embedded_server(site.database)))
        try:
            await migrate(pool)
            async with pool:
                observers = [observer for adapter in ADAPTERS for observer in adapter.observers()]
                facts = [fact for adapter in ADAPTERS for fact in adapter.observers_facts()]
                yield ControlRoom(site.config, pool, Router(site.config.roads), observers, observers_facts=facts)
        except DATABASE_AWAY as error:
            raise DatabaseAway(f"{source}: {first_line(error)}") from None
        except (psycopg.errors.InsufficientPrivilege, psycopg.errors.UndefinedTable) as error:
            raise Failure(f"{source}: {first_line(error)}") from None


async def survey(view: View) -> Survey:
    found = Survey()
    for adapter in ADAPTERS:
        await adapter.survey(view, found)
    return found
