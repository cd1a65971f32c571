"""What monitoring reads. Each query goes by an index, and so costs the same however long the past is."""

from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple, get_args

from dispatchd.alarms.board import Alarm, active_alarms
from dispatchd.config.dispatch import Severity
from dispatchd.fleet.availability import available_units
from dispatchd.room import View
from dispatchd.sinesp.backlog import Standing, list_consumers
from dispatchd.store.database import Connection, fetch_all, fetch_value

UNLOCATED = "none"

_RECENT = timedelta(minutes=15)
_NETWORK = f"""coalesce(
    (SELECT max(record->'location'->>'network') FROM calls WHERE incident_id = incidents.id),
    CASE WHEN jsonb_typeof(fixed_line) = 'object' THEN 'fixed_line' ELSE '{UNLOCATED}' END
)"""
_RECENT_CALLS = f"SELECT {_NETWORK}, count(*) FROM incidents WHERE opened_at > %s AND source = 'call' GROUP BY 1"
_WAITING = """
SELECT severity, count(*), min(opened_at) FROM incidents
WHERE closed_at IS NULL AND status = 'open' AND custody <> 'handed_over' GROUP BY severity
"""
_ROADS = "SELECT kind FROM road_networks ORDER BY id DESC LIMIT 1"
_LAST_ENTRY = "SELECT coalesce(max(id), 0) FROM history"
_NEWS = f"""
SELECT entry.id, incident_id, event, source, severity, caller->>'number' AS number, after->>'unit' AS unit,
       {_NETWORK} AS network
FROM (SELECT * FROM history WHERE id > %s ORDER BY id LIMIT 2000) AS entry
JOIN incidents ON incidents.id = incident_id ORDER BY entry.id
"""


@dataclass(frozen=True)
class RoomState:
    roads: str | None
    units_available: int
    waiting: dict[str, int]
    """By severity."""
    oldest_waiting_s: float
    consumers: list[Standing]
    alarms: list[Alarm]


class News(NamedTuple):
    id: int
    incident_id: int
    event: str
    source: str
    severity: str
    number: str | None
    unit: str | None
    network: str


async def read_state(view: View) -> RoomState:
    connection = view.connection
    waiting = await (await connection.execute(_WAITING)).fetchall()
    return RoomState(
        roads=await fetch_value(connection, _ROADS),
        units_available=len(await available_units(connection, view.config, view.now)),
        waiting=dict.fromkeys(get_args(Severity), 0) | {severity: count for severity, count, _ in waiting},
        oldest_waiting_s=max([0, *((view.now - since).total_seconds() for *_, since in waiting)]),
        consumers=await list_consumers(connection),
        alarms=await active_alarms(connection),
    )


async def recent_calls(view: View) -> dict[str, int]:
    """By the network that located them."""
    return dict(await (await view.connection.execute(_RECENT_CALLS, [view.now - _RECENT], prepare=False)).fetchall())


async def last_entry(connection: Connection) -> int:
    return int(await fetch_value(connection, _LAST_ENTRY))


async def news_after(connection: Connection, entry: int) -> list[News]:
    return await fetch_all(connection, News, _NEWS, [entry])
