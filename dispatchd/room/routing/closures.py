"""Closing and reopening a road: `way/123` or a street's name on a map, `A - B` between neighbourhoods."""

from dispatchd.base.errors import NotFound, Refused
from dispatchd.base.store.connection import Connection
from dispatchd.room.routing.router import Router
from dispatchd.room.routing.storage import Closure, add_closure, list_closures, remove_closure

__all__ = ["Closure", "close_road", "list_closures", "reopen_road"]

_MOST_LETTERS = 500


async def close_road(connection: Connection, router: Router, road: str, reason: str) -> Closure:
    reason = " ".join(reason.split())
    if not reason or len(reason) > _MOST_LETTERS or not reason.isprintable():
        raise Refused(f"a closure needs a reason, of at most {_MOST_LETTERS} printable characters")
    key, name = await _find(connection, router, road)
    if closure := await add_closure(connection, key, name, reason):
        return closure
    raise Refused(f"{name!r} is already closed")


async def reopen_road(connection: Connection, router: Router, road: str) -> Closure:
    key, name = await _find(connection, router, road)
    if closure := await remove_closure(connection, key):
        return closure
    raise Refused(f"{name!r} is not closed")


async def _find(connection: Connection, router: Router, road: str) -> tuple[str, str]:
    if len(road) <= _MOST_LETTERS and (found := await router.find_road(connection, road)):
        return found
    raise NotFound(
        f"no road {road[:_MOST_LETTERS]!r}: give a street's name or way/ID on a map, or 'A - B' for two neighbourhoods"
    )
