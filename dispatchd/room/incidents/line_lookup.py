"""Where a fixed line is, as near as the register and the road network can say."""

from dataclasses import replace

from dispatchd.base.files.text import printable
from dispatchd.room.control import View
from gateway.bd112l.lookup import find_line
from gateway.records import LineLocation


async def locate_line(view: View, number: str | None) -> LineLocation | None:
    """An address with no coordinates is put at the centre of its locality, where the network names that."""
    line = await find_line(view.connection, number, view.config.signalling.rules(), view.now)
    if line is None or line.latitude is not None:
        return line
    for name in (line.address.locality, line.address.postal_name):
        if neighbourhood := await view.router.neighbourhood_of(view.connection, name):
            centre = (await view.router.neighbourhoods(view.connection))[neighbourhood]
            latitude, longitude = centre or (None, None)
            return replace(line, latitude=latitude, longitude=longitude, neighbourhood=neighbourhood, approximate=True)
    return line


async def look_up(view: View, number: str) -> LineLocation | None:
    """For a person, who is audited whether or not the number is known."""
    line = await locate_line(view, number)
    await view.audit(
        "bd112l.lookup", f"line {line.number if line else printable(number)[:40]}", after={"found": bool(line)}
    )
    return line
