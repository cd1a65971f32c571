"""Where units say that they are. Reports are frequent, so they take no turn as a change and are not audited."""

from datetime import datetime, timedelta
from typing import NamedTuple

from dispatchd.base.errors import NotFound
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.values import TypedPoint
from dispatchd.config import Config
from dispatchd.room.control import View
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.storage import stored_network

_ZERO_DEGREES = 0.001
_REPORT = """
INSERT INTO unit_positions SELECT id, %s, %s, %s, %s FROM units WHERE id = %s FOR KEY SHARE
ON CONFLICT (unit_id) DO UPDATE SET (latitude, longitude, reported_at, network_id)
    = (excluded.latitude, excluded.longitude, excluded.reported_at, excluded.network_id)
"""
_UNIT_EXISTS = "SELECT true FROM units WHERE id = %s"
_FRESH = "SELECT unit_id, latitude, longitude, network_id FROM unit_positions WHERE reported_at >= %s"


class UnitPosition(TypedPoint):
    pass


class PositionReport(UnitPosition):
    reported_at: datetime
    on_network: bool
    """If not, and unless it is ignored, the unit's routes start at its base."""
    ignored: bool = False
    """It is the zero of a tracker with no fix, so the last report stands while it is fresh."""


class _Fresh(NamedTuple):
    unit_id: int
    latitude: float
    longitude: float
    network_id: int | None


async def report_position(view: View, unit_id: int, position: UnitPosition) -> PositionReport:
    point = Point(position.latitude, position.longitude)
    network = await stored_network(view.connection)
    covered = await view.router.covers(view.connection, point)
    if not covered and min(map(abs, point)) < _ZERO_DEGREES:
        if not await fetch_value(view.connection, _UNIT_EXISTS, [unit_id]):
            raise NotFound(f"there is no unit {unit_id}")
        return PositionReport(**position.model_dump(), reported_at=view.now, on_network=False, ignored=True)
    stored = await view.connection.execute(_REPORT, [*point, view.now, network.id if covered else None, unit_id])
    if not stored.rowcount:
        raise NotFound(f"there is no unit {unit_id}")
    return PositionReport(**position.model_dump(), reported_at=view.now, on_network=covered)


async def fresh_positions(connection: Connection, config: Config, now: datetime) -> dict[int, Point]:
    """By unit. A report counts only on the road network that was found to cover it."""
    fresh = await fetch_all(connection, _Fresh, _FRESH, [now - timedelta(seconds=config.fleet.position_fresh_s)])
    if not fresh:
        return {}
    network = await stored_network(connection)
    return {each.unit_id: Point(each.latitude, each.longitude) for each in fresh if each.network_id == network.id}
