"""What OpenStreetMap's tags allow an emergency vehicle, and how fast it goes."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

_CLASS_KMH = {
    "motorway": 100,
    "motorway_link": 50,
    "trunk": 80,
    "trunk_link": 45,
    "primary": 55,
    "primary_link": 35,
    "secondary": 45,
    "secondary_link": 30,
    "tertiary": 40,
    "tertiary_link": 25,
    "unclassified": 30,
    "residential": 25,
    "road": 25,
    "busway": 30,
    "service": 15,
    "living_street": 10,
}
_ONLY_IF_ALLOWED = {"track", "pedestrian", "footway", "cycleway", "path"}
_CRAWL_KMH = 10
_SHARE_OF_LIMIT = 0.8
_ZONE_KMH = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 20, "walk": 7}
_SPEED = re.compile(r"(?:[a-z]{2}:(?:zone:?)?)?([0-9]{1,3}(?:\.[0-9]+)?) *(mph|km/h|kmh|kph)?")
_ACCESS_KEYS = ("emergency", "motorcar", "motor_vehicle", "vehicle", "access")  # The most specific first.
_ALLOWED = {"yes", "designated", "permissive", "destination", "delivery", "emergency"}
_FORBIDDEN = {"no", "agricultural", "forestry"}
_SOLID_BARRIERS = {"block", "bollard", "cycle_barrier", "jersey_barrier", "kissing_gate", "stile", "turnstile", "wall"}


def speeds(tags: Tags) -> tuple[float, float] | None:
    """In km/h along the way and against it, with 0 for no entry. None if it cannot be driven."""
    highway, access = tags.get("highway", ""), _access(tags)
    if access in _FORBIDDEN or tags.get("area") == "yes":
        return None
    if highway in _ONLY_IF_ALLOWED and _access(tags, _ACCESS_KEYS[:3]) in _ALLOWED:
        forward = backward = float(_CRAWL_KMH)
    elif highway in _CLASS_KMH:
        forward, backward = (_kmh(tags, highway, side) for side in ("forward", "backward"))
    else:
        return None
    if access == "private":
        forward = backward = min(forward, backward, _CRAWL_KMH)
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    match tags.get("oneway:emergency") or tags.get("oneway") or ("yes" if implied else "no"):
        case "yes" | "true" | "1":
            return forward, 0
        case "-1" | "reverse":
            return 0, backward
        case "reversible":
            return None
    return forward, backward


def blocks(tags: Tags) -> bool:
    """Whether a barrier's node stops the vehicle. A gate opens, unless its tags forbid entry."""
    if (access := _access(tags)) in _ALLOWED or tags.get("bollard") in ("rising", "removable", "foldable"):
        return False
    return access in _FORBIDDEN or tags.get("barrier") in _SOLID_BARRIERS


def _access(tags: Tags, keys: tuple[str, ...] = _ACCESS_KEYS) -> str | None:
    if tags.get("service") == "emergency_access":
        return "yes"
    # The emergency key also names facilities, such as ambulance_station, which say nothing of access.
    said = (tags[key] for key in keys if key in tags)
    return next((value for value in said if value in _ALLOWED or value in _FORBIDDEN or value == "private"), None)


def _kmh(tags: Tags, highway: str, side: str) -> float:
    keys = (f"maxspeed:{side}", "maxspeed", "maxspeed:type", "zone:maxspeed")
    if limit := next(filter(None, (_limit(tags[key]) for key in keys if key in tags)), None):
        # A lane is no highway for bearing the national limit.
        return min(limit * _SHARE_OF_LIMIT, _CLASS_KMH[highway] * 1.5)
    return _CLASS_KMH[highway]


def _limit(text: str) -> float | None:
    text = text.partition(";")[0].strip().lower()
    if match := _SPEED.fullmatch(text):
        return float(match[1]) * (1.609344 if match[2] == "mph" else 1)
    return _ZONE_KMH.get(text.rpartition(":")[2])
