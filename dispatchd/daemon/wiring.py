"""Puts a site's parts together. Commands and the daemon get the same control room."""

import contextlib
from collections.abc import AsyncIterator

from dispatchd.adapters import Adapter, Survey
from dispatchd.adapters.aml import Aml
from dispatchd.adapters.bd112l import Bd112l
from dispatchd.adapters.pager import Pager
from dispatchd.adapters.sinesp import Sinesp
from dispatchd.adapters.taps import Taps
from dispatchd.adapters.ucri2 import Ucri2
from dispatchd.adapters.vasb import Vasb
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.routing.router import Router
from dispatchd.site.database import open_database
from dispatchd.site.layout import Site

# Observers run in this order, and the feed's must see what the others add to a change.
ADAPTERS: tuple[Adapter, ...] = (Pager(), Taps(), Aml(), Bd112l(), Vasb(), Ucri2(), Sinesp())
ERASURES = [adapter.erasures() for adapter in ADAPTERS]


@contextlib.asynccontextmanager
async def open_room(site: Site) -> AsyncIterator[ControlRoom]:
    async with open_database(site) as pool:
        observers = [observer for adapter in ADAPTERS for observer in adapter.observers()]
        facts = [fact for adapter in ADAPTERS for fact in adapter.observers_facts()]
        yield ControlRoom(site.config, pool, Router(site.config.roads), observers, observers_facts=facts)


async def survey(view: View) -> Survey:
    found = Survey()
    for adapter in ADAPTERS:
        await adapter.survey(view, found)
    return found
