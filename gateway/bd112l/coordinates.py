"""A line's coordinates: FFGGMMSSSggmmsssRR, with tenths of a second and no sign (Annex II §5.2.6)."""

import re

_DIGITS = re.compile("[1-9][0-9]" + "([0-9]{2})([0-5][0-9])([0-5][0-9]{2})" * 2 + "[0-9]{2}")


def read_coordinates(digits: str) -> tuple[float, float] | None:
    """Latitude and longitude in degrees. None if they are not valid, or are all zero."""
    if not (match := _DIGITS.fullmatch(digits)):
        return None
    parts = [int(part) for part in match.groups()]
    latitude, longitude = (
        round(whole + minutes / 60 + tenths / 36_000, 6) for whole, minutes, tenths in (parts[:3], parts[3:])
    )
    return (latitude, longitude) if latitude <= 90 and (latitude or longitude) else None
