"""Closing and reopening a road in a change, audited."""

from psycopg.errors import LockNotAvailable

from dispatchd.base.errors import Refused
from dispatchd.room.control import Change
from dispatchd.room.routing.closures import Closure, close_road, reopen_road

_KEEP_IMPORTS_OUT = "LOCK road_networks IN ROW EXCLUSIVE MODE NOWAIT"


async def close(change: Change, road: str, reason: str) -> Closure:
    await _attempt(change, "road.close", road)
    closure = await close_road(change.connection, change.router, road, reason)
    await change.audit("road.close", f"road {closure.road}", after=closure)
    return closure


async def reopen(change: Change, road: str) -> Closure:
    await _attempt(change, "road.reopen", road)
    closure = await reopen_road(change.connection, change.router, road)
    await change.audit("road.reopen", f"road {closure.road}", before=closure)
    return closure


async def _attempt(change: Change, action: str, road: str) -> None:
    change.attempt(action, f"road {road}")
    try:  # To wait for an import here would make every call wait too.
        await change.connection.execute(_KEEP_IMPORTS_OUT)
    except LockNotAvailable:
        raise Refused("a road network is being imported; try again when that ends") from None
