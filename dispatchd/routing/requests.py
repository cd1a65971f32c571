"""What people ask of the road network, by command or by API."""

from psycopg.errors import LockNotAvailable

from dispatchd.errors import Failure, Refused
from dispatchd.room import Change, View
from dispatchd.routing.city_files import spelling_hint
from dispatchd.routing.closures import Closure, close_road, reopen_road
from dispatchd.routing.places import Place, parse_place

_KEEP_IMPORTS_OUT = "LOCK road_networks IN ROW EXCLUSIVE MODE NOWAIT"


async def typed_place(view: View, text: str) -> Place:
    """Any position, or a name that the network knows."""
    if not await view.router.version(view.connection):
        raise Refused("there is no road network yet: import one with `dispatchd roads import`")
    place = parse_place(text)
    if isinstance(place, str) and not await view.router.covers(view.connection, place):
        names = await view.router.neighbourhoods(view.connection)
        raise Failure(f"{text!r} is neither a known neighbourhood nor LAT,LON{spelling_hint(place, names)}")
    return place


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
