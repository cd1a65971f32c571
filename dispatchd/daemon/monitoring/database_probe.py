"""Whether the database would take a call now."""

import psycopg

from dispatchd.base.store.database import error_summary
from dispatchd.room.control import ControlRoom

_WRITTEN = "incidents, history, calls, dispatches, audit, published_incidents, feed_queues, feed_packets"
_READ = "consumers, bd112l_lines, road_networks, road_closures, fleet_revision, unit_positions"
# The locks that a call's statements take, for no longer than this one round trip.
_PROBE = f"""
SELECT pg_is_in_recovery() OR current_setting('transaction_read_only')::boolean, (
    SELECT min(name) FROM unnest('{{{_WRITTEN}}}'::text[]) AS name WHERE NOT has_table_privilege(name, 'INSERT')
);
LOCK {_WRITTEN} IN ROW EXCLUSIVE MODE; LOCK {_READ} IN ACCESS SHARE MODE
"""


async def database_problem(room: ControlRoom) -> str | None:
    try:
        async with room.view() as view:
            [(is_read_only, forbidden)] = await (await view.connection.execute(_PROBE, prepare=False)).fetchall()
    except psycopg.Error as error:
        return error_summary(error)
    if is_read_only:
        return "it is a standby, or takes no writes"
    return f"permission denied for table {forbidden}" if forbidden else None
