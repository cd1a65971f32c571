"""The room's state in figures. Each query goes by an index, and so costs the same however long the past is."""

from dataclasses import dataclass
from datetime import timedelta
from typing import get_args

from dispatchd.adapters import Survey
from dispatchd.base.store.database import fetch_value
from dispatchd.config.dispatch import Severity
from dispatchd.daemon.wiring import survey
from dispatchd.room.alarms.board import Alarm, active_alarms
from dispatchd.room.control import View
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.routing.storage import reason_to_import_again

UNLOCATED = "none"

_RECENT = timedelta(minutes=15)
LOCATED_BY = f"""coalesce(
    (SELECT max(coalesce(record#>>'{{location, network}}', record#>>'{{location, source}}'))
        FROM calls WHERE incident_id = incidents.id),
    CASE WHEN jsonb_typeof(fixed_line) = 'object' THEN 'fixed_line' ELSE '{UNLOCATED}' END
)"""
_RECENT_CALLS = f"SELECT {LOCATED_BY}, count(*) FROM incidents WHERE opened_at > %s AND source = 'call' GROUP BY 1"
_WAITING = """
SELECT severity, count(*), min(opened_at) FROM incidents
WHERE closed_at IS NULL AND status = 'open' AND custody <> 'handed_over' GROUP BY severity
"""
_ROADS = "SELECT kind FROM road_networks ORDER BY id DESC LIMIT 1"


@dataclass(frozen=True)
class RoomState:
    roads: str | None
    units_available: int
    waiting: dict[str, int]
    """By severity."""
    oldest_waiting_s: float
    outside: Survey
    alarms: list[Alarm]
    reason_to_import_again: str | None
    has_units: bool
    has_users: bool


async def read_state(view: View) -> RoomState:
    connection = view.connection
    waiting = await (await connection.execute(_WAITING)).fetchall()
    return RoomState(
        roads=await fetch_value(connection, _ROADS),
        units_available=len(await available_units(connection, view.config, view.now)),
        waiting=dict.fromkeys(get_args(Severity), 0) | {severity: count for severity, count, _ in waiting},
        oldest_waiting_s=max([0, *((view.now - since).total_seconds() for *_, since in waiting)]),
        outside=await survey(view),
        alarms=await active_alarms(connection),
        reason_to_import_again=await reason_to_import_again(connection, view.config.roads),
        has_units=await fetch_value(connection, "SELECT EXISTS (SELECT FROM units)"),
        has_users=await fetch_value(connection, "SELECT EXISTS (SELECT FROM users)"),
    )


async def recent_calls(view: View) -> dict[str, int]:
    """By the network that located them."""
    return dict(await (await view.connection.execute(_RECENT_CALLS, [view.now - _RECENT], prepare=False)).fetchall())
