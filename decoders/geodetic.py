"""ISUP's Calling geodetic location (Q.763 §3.88)."""

from decoders import shapes
from decoders.errors import DecodeError
from decoders.vehicles import Coordinates
from decoders.whereabouts import Fix

POINT, CIRCLE, WITH_ALTITUDE, ELLIPSE, SECTOR, POLYGON = range(6)
_NOT_AVAILABLE = 2
_POINT_OCTETS = 6
_OCTETS_AFTER_POINT = {POINT: 0, CIRCLE: 2, WITH_ALTITUDE: 5, ELLIPSE: 4, SECTOR: 4}


def read_geodetic(content: bytes) -> Fix | None:
    """None if it says that there is no location. One that is restricted is for an emergency service all the same."""
    if content and content[0] >> 2 & 3 == _NOT_AVAILABLE:
        return None
    if len(content) < 3:
        raise DecodeError("cut short")
    shape, description = content[1] & 0x7F, content[2:]
    if shape == POLYGON:
        size = 1 + (description[0] & 15) * _POINT_OCTETS + 1
    elif shape in _OCTETS_AFTER_POINT:
        size = _POINT_OCTETS + _OCTETS_AFTER_POINT[shape]
    else:
        raise DecodeError("unknown shape")
    if len(description) < size:
        raise DecodeError("cut short")
    if shape == POLYGON:
        found = shapes.around_polygon([_point(description[at:]) for at in range(1, size - 1, _POINT_OCTETS)])
    else:
        # The whole circle holds a sector too, in whatever unit its angles are.
        codes = description[_POINT_OCTETS:size][: 2 if shape == ELLIPSE else 1]
        found = shapes.circle(_point(description), max(map(_metres, codes), default=0))
    confidence = 0 if shape == POINT else description[size - 1] & 0x7F
    return Fix("geodetic", *found, confidence=confidence if 0 < confidence <= 100 else None)


def _point(octets: bytes) -> Coordinates:
    latitude = (int.from_bytes(octets[:3]) & 0x7FFFFF) * 90 / 2**23
    longitude = int.from_bytes(octets[3:6], signed=True) * 360 / 2**24
    return round(0 - latitude if octets[0] & 0x80 else latitude, 6), round(longitude, 6)


def _metres(code: int) -> float:
    return round(10 * (1.1 ** (code & 0x7F) - 1), 3)
