"""Places as people type them, by command or by API."""

from dispatchd.base.errors import Failure, Refused
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.room.control import View
from dispatchd.room.routing.places import Place, parse_place


async def typed_place(view: View, text: str) -> Place:
    """Any position, or a name that the network knows."""
    if not await view.router.version(view.connection):
        raise Refused("there is no road network yet: import one with `dispatchd roads import`")
    place = parse_place(text)
    if isinstance(place, str) and not await view.router.covers(view.connection, place):
        names = await view.router.neighbourhoods(view.connection)
        raise Failure(f"{text!r} is neither a known neighbourhood nor LAT,LON{spelling_hint(place, names)}")
    return place
