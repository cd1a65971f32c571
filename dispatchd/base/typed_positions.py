"""Positions as people type and paste them. A link is read, and never fetched."""

import math
import re
from typing import NamedTuple
from urllib.parse import unquote, unquote_plus

from dispatchd.base.errors import Failure

LONGEST = 2000

_MARKS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00ba\u02da", "°")
    | dict.fromkeys("\u2032\u2018\u2019\u00b4`", "'")
    | dict.fromkeys("\u2033\u201c\u201d", '"')
)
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
# The pin comes before the map's centre.
_IN_LINKS = [
    re.compile(pattern.replace("N", f"({_DECIMAL})"))
    for pattern in (
        "!3dN!4dN(?!.*!3d)",
        "[?&]mlat=N&mlon=N",
        r"[?&](?:q|query|destination|daddr|coordinate)=(?:loc: ?)?N, ?N(?![0-9.,])",
        r"/(?:place|search)/N, ?N(?![0-9.,])",
        r"[?&](?:ll|cp|center)=N[,~] ?N",
        "/@N,N",
        "#map=[0-9.]+/N/N",
    )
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
    tidy = " ".join(text.translate(_MARKS).split())
    if tidy[:1] + tidy[-1:] in ("()", "[]", "<>"):
        tidy = tidy[1:-1].strip()
    if re.match(r"geo:|https?://|(www|maps)\.", tidy, re.IGNORECASE):
        position: TypedPosition | None = _of_link(tidy)
    elif plain := _PLAIN.fullmatch(tidy):
        position = TypedPosition(float(plain[1]), float(plain[2]))
    else:
        position = _of_angles(tidy)
    if position and (abs(position.latitude) > 90 or abs(position.longitude) > 180):
        raise Failure(f"{text[:100]!r}: a latitude is within ±90 and a longitude within ±180")
    return position


def _of_link(link: str) -> TypedPosition:
    geo = _GEO.fullmatch(unquote(link))  # RFC 5870. Android writes geo:0,0?q=…
    if geo and (float(geo[1]) or float(geo[2])):
        if re.search(";crs=(?!wgs84)", geo[3], re.IGNORECASE):
            raise Failure("that geo: URI is not on WGS 84")
        uncertainty = re.search(r";u=([0-9]{1,6}(?:\.[0-9]+)?)(?:;|$)", geo[3], re.IGNORECASE)
        return TypedPosition(float(geo[1]), float(geo[2]), math.ceil(float(uncertainty[1])) if uncertainty else None)
    text = unquote_plus(link)
    if "/dir/" in text and "destination=" not in text:
        raise Failure("that link is of a route, not of one place; paste the coordinates of its end")
    if found := next(filter(None, (pattern.search(text) for pattern in _IN_LINKS)), None):
        return TypedPosition(float(found[1]), float(found[2]))
    raise Failure(
        "that link holds no coordinates, and is not fetched; open it, and paste the coordinates that it shows"
    )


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
