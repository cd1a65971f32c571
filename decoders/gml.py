"""The shapes of a PIDF-LO (RFC 5491 §5), each as a circle."""

import math
import re

from decoders import shapes
from decoders.errors import DecodeError
from decoders.shapes import Circle
from decoders.vehicles import Coordinates
from decoders.xml_tree import Element

_ROUND = {
    "Point": (),
    "Circle": ("radius",),
    "Sphere": ("radius",),
    "Ellipse": ("semiMajorAxis", "semiMinorAxis"),
    "Ellipsoid": ("semiMajorAxis", "semiMinorAxis"),
}
SHAPES = (*_ROUND, "ArcBand", "Polygon", "Prism")

# Codes of the EPSG registry, which end each `srsName` and `uom`. ETRS89 is within a metre of WGS 84.
_FLAT_SYSTEMS, _SOLID_SYSTEMS = ("", "4326", "4258"), ("4979", "4937")
_METRES = {"": 1.0, "9001": 1.0, "m": 1.0, "9002": 0.3048, "9036": 1000.0}
_DEGREES, _RADIANS = ("", "9102", "deg"), "9101"

_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,20}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,2})?").fullmatch
# RFC 4119 §2.3
_SEXAGESIMAL = r"([0-9]{1,3}):([0-5]?[0-9]):([0-5]?[0-9](?:\.[0-9]{1,9})?) ?"
_OLD_POINT = re.compile(rf"{_SEXAGESIMAL}([NS])[ ,]+{_SEXAGESIMAL}([EW])").fullmatch


def read_shape(shape: Element) -> Circle:
    system = _code(shape, "srsName")
    if system not in _FLAT_SYSTEMS + _SOLID_SYSTEMS:
        raise DecodeError("unknown coordinate system")
    if shape.name in ("Polygon", "Prism"):
        return shapes.around_polygon(_corners(shape.first("exterior") or shape, is_solid=system in _SOLID_SYSTEMS))
    centre = _point(_required(shape, "pos", "coordinates"))
    if shape.name == "ArcBand":
        radii = _length(shape, "innerRadius"), _length(shape, "outerRadius")
        return shapes.around_arc_band(centre, *radii, *_angles(shape))
    return shapes.circle(centre, max((_length(shape, name) for name in _ROUND[shape.name]), default=0))


def _code(element: Element, attribute: str) -> str:
    return re.split("[:/#]", element.attributes.get(attribute, ""))[-1]


def _required(shape: Element, *names: str) -> Element:
    if (found := shape.first(*names)) is None:
        raise DecodeError(f"shape with no {names[0]}")
    return found


def _number(text: str) -> float:
    if not _NUMBER(text):
        raise DecodeError("shape with a value that is no number")
    return float(text)


def _numbers(text: str) -> list[float]:
    """Commas may part numbers, but where there is no point they may as well be decimal commas."""
    return [_number(each) for each in (text.replace(",", " ") if "." in text else text).split()]


def _point(position: Element) -> Coordinates:
    """Latitude, longitude, and perhaps an altitude, whatever the system says."""
    if old := _OLD_POINT(position.text):
        return _sexagesimal(*old.groups()[:4]), _sexagesimal(*old.groups()[4:])
    numbers = _numbers(position.text)
    if len(numbers) not in (2, 3):
        raise DecodeError("position without two or three numbers")
    return numbers[0], numbers[1]


def _sexagesimal(degrees: str, minutes: str, seconds: str, side: str) -> float:
    angle = round(int(degrees) + int(minutes) / 60 + float(seconds) / 3600, 6)
    return 0 - angle if side in "SW" else angle


def _corners(ring: Element, *, is_solid: bool) -> list[Coordinates]:
    if (listed := ring.first("posList")) is None:
        return [_point(each) for each in ring.all("pos")]
    numbers = _numbers(listed.text)
    stated = 3 if is_solid or listed.attributes.get("srsDimension") == "3" else 2
    # A ring ends where it starts, which shows whether it has altitudes better than its label does.
    fitting = [size for size in (stated, 5 - stated) if not len(numbers) % size]
    size = next((size for size in fitting if numbers[:2] == numbers[-size:][:2]), stated)
    if size not in fitting:
        raise DecodeError("polygon with an incomplete corner")
    return list(zip(numbers[::size], numbers[1::size], strict=True))


def _length(shape: Element, name: str) -> float:
    measure = _required(shape, name)
    if (unit := _METRES.get(_code(measure, "uom"))) is None:
        raise DecodeError("length in an unknown unit")
    if (length := _number(measure.text) * unit) < 0:
        raise DecodeError("radius out of range")
    return length


def _angles(band: Element) -> tuple[float, float]:
    """In degrees. Some senders label degrees as radians, which shows when either is more than a turn."""
    measures = [_required(band, name) for name in ("startAngle", "openingAngle")]
    angles = [(_number(each.text), _code(each, "uom")) for each in measures]
    if any(unit not in (*_DEGREES, _RADIANS) for _, unit in angles):
        raise DecodeError("angle in an unknown unit")
    is_mislabelled = any(unit == _RADIANS and abs(angle) > 6.3 for angle, unit in angles)
    start, opening = (
        min(math.degrees(angle), 360) if unit == _RADIANS and not is_mislabelled else angle for angle, unit in angles
    )
    return start, opening
