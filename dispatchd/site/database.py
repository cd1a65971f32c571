"""A site's database, started if it is the embedded one, and migrated."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

import psycopg

from dispatchd.base.errors import DatabaseAway, Failure
from dispatchd.base.store.database import DATABASE_AWAY, first_line
from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.hosts import external_server
from dispatchd.base.store.migrate import migrate
from dispatchd.base.store.pool import Pool
from dispatchd.site.layout import CONFIG_NAME, Site


@contextlib.asynccontextmanager
async def open_database(site: Site) -> AsyncIterator[Pool]:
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
                yield pool
        except DATABASE_AWAY as error:
            raise DatabaseAway(f"{source}: {first_line(error)}") from None
        except (psycopg.errors.InsufficientPrivilege, psycopg.errors.UndefinedTable) as error:
            raise Failure(f"{source}: {first_line(error)}") from None
