"""Whether the database would take a call now."""

import asyncio
import contextlib

import psycopg
from psycopg_pool import PoolTimeout

from dispatchd.base.store.database import error_summary
from dispatchd.room.control import ControlRoom

_WRITTEN = "incidents, history, calls, dispatches, audit, published_incidents, feed_queues, feed_packets"
_UPDATED = "incidents, offered_units, calls, published_incidents, feed_queues"
_READ = "consumers, bd112l_lines, road_networks, road_closures, fleet_revision, unit_positions, offered_units"
# The locks that a call's statements take, for no longer than this one round trip.
_PROBE = f"""
SELECT pg_is_in_recovery() OR current_setting('transaction_read_only')::boolean, (
    SELECT min(name || ' (' || privilege || ')')
    FROM (VALUES ('SELECT', '{{{_WRITTEN}, {_READ}}}'), ('INSERT', '{{{_WRITTEN}}}'), ('UPDATE', '{{{_UPDATED}}}'))
        AS needed (privilege, names), unnest(names::text[]) AS name
    WHERE NOT has_table_privilege(name, privilege)
);
LOCK {_WRITTEN} IN ROW EXCLUSIVE MODE; LOCK {_READ} IN ACCESS SHARE MODE
"""
_ASKING_WHY_S = 1


async def database_problem(room: ControlRoom) -> str | None:
    try:
        async with room.view() as view:
            [(is_read_only, forbidden)] = await (await view.connection.execute(_PROBE, prepare=False)).fetchall()
    except PoolTimeout:
        return await _why_no_connection(room)
    except psycopg.Error as error:
        return error_summary(error)
    if is_read_only:
        return "it is a standby, or takes no writes"
    return f"permission denied for table {forbidden}" if forbidden else None


async def _why_no_connection(room: ControlRoom) -> str:
    """The pool does not say, and whoever is woken needs to know a refused login from a dead host."""
    try:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_ASKING_WHY_S), await room.pool.connect_apart():
                return "no connection was free in time"
    except psycopg.Error as error:
        return error_summary(error)
    return "it does not answer"
