"""The sixteen digits of a 112L location, FFGGMMSSggmmssRR (Regulamento do 112L, Annex I §3.1)."""

import re
from functools import lru_cache
from typing import NamedTuple

_DIGITS = re.compile("([0-9]{2})([0-9]{6})([0-9]{6})([0-9]{2})")


class LocationDigits(NamedTuple):
    format_code: str
    position: tuple[float, float] | None
    """Latitude and longitude in degrees, with no sign. None if out of range or all zero."""
    radius_code: int


@lru_cache(maxsize=4096)  # A call's digits are read several times, and a town has few cells.
def read_location_digits(digits: str) -> LocationDigits | None:
    """None unless they are sixteen decimal digits."""
    if not (match := _DIGITS.fullmatch(digits)):
        return None
    latitude, longitude = _degrees(match[2]), _degrees(match[3])
    if latitude is None or longitude is None or latitude > 90 or latitude == longitude == 0:
        return LocationDigits(match[1], None, int(match[4]))
    return LocationDigits(match[1], (latitude, longitude), int(match[4]))


def _degrees(digits: str) -> float | None:
    degrees, minutes, seconds = int(digits[:2]), int(digits[2:4]), int(digits[4:])
    return round(degrees + minutes / 60 + seconds / 3600, 6) if minutes < 60 and seconds < 60 else None
