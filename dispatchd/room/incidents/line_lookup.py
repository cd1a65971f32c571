"""Where a fixed line is, as near as the register and the road network can say."""

import re
from collections.abc import Collection
from dataclasses import replace

from dispatchd.base.files.text import printable
from dispatchd.room.control import View
from dispatchd.room.incidents.typed_numbers import bare_number
from gateway.bd112l.lookup import find_line
from gateway.bd112l.rows import POSTAL_CODE
from gateway.records import LineLocation, PostalProblem


def postal_problem(code: str, prefixes: Collection[str] | None) -> PostalProblem | None:
    """What keeps a postal code from showing that its line is in the site's area. Many places share a name."""
    if not prefixes:
        return None
    if not re.fullmatch(POSTAL_CODE, code):
        return "bad_postal_code"
    return None if code.startswith(tuple(prefixes)) else "outside_postal_area"


async def locate_line(view: View, number: str | None) -> LineLocation | None:
    """An address with no coordinates is put at the centre of its locality, where the network names that."""
    line = await find_line(view.connection, number and bare_number(number), view.config.signalling.rules(), view.now)
    if line is None or line.latitude is not None:
        return line
    if problem := postal_problem(line.address.postal_code, view.config.bd112l.postal_prefixes):
        return replace(line, postal_problem=problem)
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
