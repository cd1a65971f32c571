"""What the apps have no field for, in words that a dispatcher can read and that we can read back."""

import math
import re
from collections.abc import Iterable

from dispatchd.base.values import Value
from dispatchd.room.model.incident import Report
from dispatchd.room.model.positions import Location

NAMELESS = "(unknown)"
"""Every person must have a name, even a caller of whom only the number is known."""
RESTRICTED = "The caller withheld this number."

_RADIUS = re.compile(r"^Radius: (?:(at least )?([0-9]{1,8}) m|unknown)$", re.MULTILINE)
_NETWORK = re.compile(r"^Network: ([^\x00-\x1f\x7f]{1,200})$", re.MULTILINE)


def in_words(value: Value, omit: Iterable[str] = ()) -> str:
    fields = ((name, each) for name, each in value if each is not None and name not in omit)
    return "; ".join(
        f"{name.replace('_', ' ')}: {in_words(each) if isinstance(each, Value) else each}" for name, each in fields
    )


def place_in_words(report: Report) -> str:
    parts = [report.neighbourhood, in_words(report.address, {"source"})]
    if location := report.location:
        is_approximate = bool(report.fixed_line and report.fixed_line.approximate)
        position = f"{location.latitude:.6f}, {location.longitude:.6f}"
        parts = [position, *parts, *position_note(location, is_approximate)]
    return "; ".join(filter(None, parts)) or "not known"


def position_note(location: Location, is_approximate: bool) -> list[str]:
    lines = [f"Position from: {location.source}"]
    if location.radius_m is not None:
        lines.append(f"Radius: {'at least ' if location.radius_is_minimum else ''}{location.radius_m} m")
    elif is_approximate or location.is_vaguer_than(math.inf):
        lines.append("Radius: unknown")
    return [*lines, f"Network: {location.network}"] if location.network else lines


def noted_location(latitude: float, longitude: float, note: str) -> Location:
    """An unknown radius becomes one of at least 0 m, so that the position stays vague."""
    radius, network = _RADIUS.search(note), _NETWORK.search(note)
    return Location(
        source="peer",
        latitude=latitude,
        longitude=longitude,
        radius_m=int(radius[2] or 0) if radius else None,
        radius_is_minimum=bool(radius and (radius[1] or not radius[2])),
        network=network[1] if network else None,
    )
