"""Positions as people type and paste them. A link is read, and never fetched."""

import math
import re
from typing import NamedTuple
from urllib.parse import unquote, unquote_plus

from dispatchd.base.errors import Failure
from dispatchd.base.pasted import plain_marks

LONGEST = 2000

_NUMBER = r"[0-9]{1,3}(?:[.,][0-9]+)?"
_DECIMAL = r"[-+]?[0-9]{1,3}(?:\.[0-9]+)?"
_PLAIN = re.compile(r"([-+]?[0-9]+(?:\.[0-9]+)?) ?, ?([-+]?[0-9]+(?:\.[0-9]+)?)")
# O and L are oeste and leste.
_ANGLE = re.compile(
    rf"(?P<before>[NSEWOL])? ?(?P<sign>[-+])? ?(?P<degrees>{_NUMBER})"
    rf"""(?: ?[°: ] ?(?P<minutes>{_NUMBER})(?: ?[': ] ?(?P<seconds>{_NUMBER}) ?(?:"|'')?| ?')?| ?°)?"""
    r" ?(?P<after>[NSEWOL])?",
    re.IGNORECASE,
)
_BETWEEN = re.compile(r" ?[;,/] ?| |(?<=[NSns])(?=[0-9])")
_GEO = re.compile(rf"geo:({_DECIMAL}), ?({_DECIMAL})(?:,[-+0-9.]+)?((?:;[^;?]*)*)(?:\?.*)?", re.IGNORECASE)
_LINK = re.compile(r"geo:|https?://|(www|maps)\.|([a-z]+\.)+(com|org|gl|pt|br)/", re.IGNORECASE)
_LABELLED = re.compile(r"lat(?:itude)?[ :=]+(.+?)[ ,;]+(?:long?|lng|longitude)[ :=]+(.+)", re.IGNORECASE)
_PAIR = f"({_DECIMAL})[,~_] ?({_DECIMAL})(?![0-9.])"
_ROUTE = re.compile(r"/dir(ections)?[/?]|[?&](rtp|route|daddr|destination)=")
_ROUTE_END = re.compile(f"[?&](?:destination|daddr)={_PAIR}(?!,)")
_PINS = [
    re.compile(pattern)
    for pattern in (
        f"!3d({_DECIMAL})!4d({_DECIMAL})(?!.*!3d)",
        f"[?&]mlat=({_DECIMAL})&mlon=({_DECIMAL})",
        f"[?&](?:q|query|coordinate)=(?:loc: ?)?{_PAIR}(?!,)",
        f"/(?:place|search)/{_PAIR}(?!,)",
        rf"[?&]sp=point\.{_PAIR}",
    )
]
_PIN_IN_DEGREES = re.compile("(?:/place/|/search/|[?&]q(?:uery)?=)([^/&?]*°[^/&?]*)")
_CENTRES = [
    re.compile(pattern)
    for pattern in (f"[?&](?:ll|cp|center)={_PAIR}", f"/@{_PAIR}", f"#map=[0-9.]+/({_DECIMAL})/({_DECIMAL})")
]


class TypedPosition(NamedTuple):
    latitude: float
    longitude: float
    radius_m: int | None = None


class _Angle(NamedTuple):
    degrees: float
    letter: str
    is_marked: bool
    """It has a fraction, a degree sign or a letter, and so is no mere number."""


def parse_position(text: str) -> TypedPosition | None:
    """None if it is no position at all, and may be a name. One that is ambiguous or out of range is refused."""
    if len(text) > LONGEST:
        raise Failure(f"a place may have up to {LONGEST:,} characters")
    tidy = plain_marks(text)
    if tidy[:1] + tidy[-1:] in ("()", "[]", "<>"):
        tidy = tidy[1:-1].strip()
    if labelled := _LABELLED.fullmatch(tidy):
        tidy = "; ".join(labelled.groups())
    if _LINK.match(tidy):
        position: TypedPosition | None = _of_link(tidy)
    elif plain := _PLAIN.fullmatch(tidy):
        position = TypedPosition(float(plain[1]), float(plain[2]))
    else:
        position = _of_angles(tidy)
    if position and (abs(position.latitude) > 90 or abs(position.longitude) > 180):
        raise Failure(f"{text[:100]!r}: a latitude is within ±90 and a longitude within ±180")
    return position


def parse_angle(text: str) -> tuple[float, str] | None:
    """One coordinate in degrees and minutes, and its compass letter if it has one."""
    angle = _angle(plain_marks(text[:100]))
    return (angle.degrees, angle.letter) if angle and angle.is_marked else None


def _of_link(link: str) -> TypedPosition:
    """The pin comes before the map's centre."""
    text = unquote_plus(link)
    if _ROUTE.search(text):
        if end := _first_found([_ROUTE_END], text):
            return end
        raise Failure("that link is of a route, not of one place; paste the coordinates of its end")
    in_degrees = _PIN_IN_DEGREES.search(text)
    pin = _first_found(_PINS, text) or (in_degrees and _of_angles(plain_marks(in_degrees[1])))
    if position := pin or _of_geo(unquote(link)) or _first_found(_CENTRES, text):
        return position
    raise Failure(
        "that link holds no coordinates, and is not fetched; open it, and paste the coordinates that it shows"
    )


def _first_found(patterns: list[re.Pattern[str]], text: str) -> TypedPosition | None:
    found = next(filter(None, (pattern.search(text) for pattern in patterns)), None)
    return TypedPosition(float(found[1]), float(found[2])) if found else None


def _of_geo(uri: str) -> TypedPosition | None:
    """RFC 5870. Android writes geo:0,0?q=… for a search."""
    if not (geo := _GEO.fullmatch(uri)) or not (float(geo[1]) or float(geo[2])):
        return None
    if re.search(";crs=(?!wgs84)", geo[3], re.IGNORECASE):
        raise Failure("that geo: URI is not on WGS 84")
    uncertainty = re.search(r";u=([0-9]{1,6}(?:\.[0-9]+)?)(?:;|$)", geo[3], re.IGNORECASE)
    return TypedPosition(float(geo[1]), float(geo[2]), math.ceil(float(uncertainty[1])) if uncertainty else None)


def _of_angles(text: str) -> TypedPosition | None:
    """Each way of cutting it in two is tried, since a comma or a space may also stand within an angle."""
    if len(text) > 100:
        return None
    halves = ((_angle(text[: cut.start()]), _angle(text[cut.end() :])) for cut in _BETWEEN.finditer(text))
    readings = {_paired(one, other) for one, other in halves if one and other} - {None}
    if len(readings) > 1:
        raise Failure(f"{text!r} can be read in two ways; put a semicolon between the latitude and the longitude")
    if not readings and re.fullmatch(r"""[-+0-9 .,;°'"NSEWOL]+""", text) and re.search("[0-9][.,°][0-9]", text):
        raise Failure(f"{text!r} is not a position such as 38.728,-9.138 or 38°43'41\"N 9°08'17\"W")
    return readings.pop() if readings else None


def _angle(text: str) -> _Angle | None:
    if not (found := _ANGLE.fullmatch(text)) or (found["before"] and found["after"]):
        return None
    parts = [part for part in found.group("degrees", "minutes", "seconds") if part]
    values = [float(part.replace(",", ".")) for part in parts]
    letter = (found["before"] or found["after"] or "").upper()
    is_marked = bool(letter) or "°" in text or (len(parts) == 1 and not parts[0].isdecimal())
    if not all(map(str.isdecimal, parts[:-1])) or any(value >= 60 for value in values[1:]):
        return None
    if (len(parts) > 1 and not is_marked) or (found["sign"] == "-" and letter and letter in "NEL"):
        return None
    size = sum(value / 60**place for place, value in enumerate(values))
    is_negative = found["sign"] == "-" or (bool(letter) and letter in "SWO")
    return _Angle(round(-size if is_negative else size, 7), letter, is_marked)


def _paired(one: _Angle, other: _Angle) -> TypedPosition | None:
    """With compass letters, either may come first."""
    if not (one.is_marked and other.is_marked) or bool(one.letter) != bool(other.letter):
        return None
    if one.letter and (one.letter in "NS") == (other.letter in "NS"):
        return None
    latitude, longitude = (other, one) if other.letter and other.letter in "NS" else (one, other)
    return TypedPosition(latitude.degrees, longitude.degrees)
