"""OpenStreetMap's limits of height, width and weight."""

import re
from collections.abc import Mapping

from dispatchd.config.roads import Vehicle

_AMOUNT = re.compile(r"([0-9]{1,6}(?:[.,][0-9]+)?) *([a-z]*?)s?\.?")
_FEET_AND_INCHES = re.compile(
    r"([0-9]{1,3}(?:\.[0-9]+)?) *(?:['\u2019\u2032]|ft|feet) *"
    r"""(?:([0-9]{1,2}(?:\.[0-9]+)?) *(?:["\u201d\u2033]|''|in|inches)?)?"""
)
_METRES = {"": 1, "m": 1, "metre": 1, "meter": 1, "metro": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_TONNES = {"": 1, "t": 1, "ton": 1, "tonne": 1, "kg": 0.001, "st": 0.907185, "lt": 1.016047, "lb": 0.000453592}
# What a sign waives for us, it waives; what is built stays.
_SIGNS = {"height": ("maxheight",), "width": ("maxwidth",), "weight": ("maxweight", "maxweightrating")}
_BUILT = {"height": ("maxheight:physical",), "width": ("maxwidth:physical", "width"), "weight": ()}
_WAIVED = re.compile(r"(?:none|no) *@.*(?:emergency|destination)")

LIMIT_KEYS = tuple(key for table in (_SIGNS, _BUILT) for keys in table.values() for key in keys)


def exceeded(tags: Mapping[str, str], vehicle: Vehicle, side: str = "") -> str | None:
    """Which of its measures is over a limit, going `forward` or `backward`. One that cannot be read limits nothing."""
    if tags.keys().isdisjoint(LIMIT_KEYS) and not any(key.startswith("max") and key.endswith(side) for key in tags):
        return None
    for measure, size, units in (
        ("height", vehicle.height_m, _METRES),
        ("width", vehicle.width_m, _METRES),
        ("weight", vehicle.weight_t, _TONNES),
    ):
        signs = (_sign(tags, key, side) for key in _SIGNS[measure])
        for text in filter(None, (*signs, *map(tags.get, _BUILT[measure]))):
            if 0 < min(_amount(each.strip().lower(), units) for each in text.split(";")) < size:
                return measure
    return None


def _sign(tags: Mapping[str, str], key: str, side: str) -> str | None:
    if _WAIVED.search(tags.get(f"{key}:conditional", "")):
        return None
    return tags.get(f"{key}:emergency") or tags.get(f"{key}:{side}") or tags.get(key)


def _amount(text: str, units: Mapping[str, float]) -> float:
    if units is _METRES and (match := _FEET_AND_INCHES.fullmatch(text)):
        return float(match[1]) * 0.3048 + float(match[2] or 0) * 0.0254
    if (match := _AMOUNT.fullmatch(text)) and match[2] in units:
        return round(float(match[1].replace(",", ".")) * units[match[2]], 6)
    return float("inf")
