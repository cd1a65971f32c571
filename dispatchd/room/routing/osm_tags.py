"""What OpenStreetMap's tags allow an emergency vehicle, and how fast it goes."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dispatchd.config.roads import Vehicle
from dispatchd.room.routing.osm_limits import exceeded
from dispatchd.room.routing.road_map import Kind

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
_SIDES = ("forward", "backward")
_SHARE_OF_LIMIT = 0.8
_ZONE_KMH = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 20, "walk": 7}
_SPEED = re.compile(r"(?:[a-z]{2}:(?:zone:?)?)?([0-9]{1,3}(?:\.[0-9]+)?) *(mph|km/h|kmh|kph)?")
_ACCESS_KEYS = ("emergency", "motorcar", "motor_vehicle", "vehicle", "access")  # The most specific first.
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_ONE_SIDE_KEYS = {
    side: (f"emergency:{side}", "emergency", *(f"{key}:{side}" for key in _ACCESS_KEYS[1:])) for side in _SIDES
}
_BUS_KEYS = ("bus", "psv")
_ALLOWED = {"yes", "designated", "official", "permissive", "destination", "delivery", "emergency"}
_OF_BUSES = {"bus", "psv"}
_BY_LEAVE = {"private", "permit"}
_OF_FARMS = {"agricultural", "forestry"}
_OPEN_BARRIERS = {"no", "entrance", "arch", "height_restrictor", "cattle_grid", "toll_booth", "border_control", "kerb"}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate", "sally_port", "checkpoint"}
_IMMOVABLE = {"debris", "wall", "ditch", "bus_trap"}
_FOR_WALKERS = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
_IMPASSABLE = {
    "smoothness": ("impassable", "very_horrible"),
    "impassable": ("yes",),
    **dict.fromkeys(("status", "surface"), ("impassable",)),
}
_CONTRAFLOW = {
    **{f"oneway:{key}": ("no",) for key in _BUS_KEYS},
    **dict.fromkeys(("busway", "busway:left", "busway:right"), ("opposite_lane",)),
    **{f"{key}:backward": ("yes", "designated") for key in _BUS_KEYS},
    **{f"lanes:{key}:backward": ("1", "2") for key in _BUS_KEYS},
}
_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_MOTORWAYS = ("motorway", "motorway_link")


class Reading(NamedTuple):
    kmh: tuple[float, float] | None
    """Along the way and against it, with 0 for no entry. None if it cannot be driven."""
    rule: str | None = None
    """The one that decided, for the import's summary."""
    kind: int = 0


def read_way(tags: Tags, vehicle: Vehicle) -> Reading:
    highway, access = tags.get("highway", ""), _access(tags)
    if tags.get("area") == "yes" or not (highway in _CLASS_KMH or highway in _ONLY_IF_ALLOWED):
        return Reading(None)
    kind, rule = _kind(tags), "bus roads" if access == "bus" or _is_busway(tags) else None
    if highway in _CLASS_KMH:
        forward, backward = (_kmh(tags, highway, side) for side in _SIDES)
    elif _access(tags, _ACCESS_KEYS[:3]) in ("yes", "bus") or "emergency" in _values(tags.get("access", "")):
        forward = backward = float(_CRAWL_KMH)
    elif highway == "track":
        forward = backward = float(_CRAWL_KMH)
        kind, rule = kind | Kind.LAST_STRETCH, "tracks"
    else:
        return Reading(None)
    if access == "no" or (access == "farms" and highway != "track"):
        return Reading(None, "no access")
    if any(tags.get(key) in values for key, values in _IMPASSABLE.items()):
        return Reading(None, "impassable")
    if access == "private":
        forward = backward = min(forward, backward, _CRAWL_KMH)
    is_open = list(_directions(tags))
    for place, side in enumerate(_SIDES):
        keys = _ONE_SIDE_KEYS[side]
        if not tags.keys().isdisjoint(keys) and _access(tags, keys) == "no" and not _has_contraflow(tags):
            is_open[place] = False
        if is_open[place] and (measure := exceeded(tags, vehicle, side)):
            is_open[place], rule = False, measure
    return Reading((forward * is_open[0], backward * is_open[1]) if any(is_open) else None, rule, kind)


def obstacle(tags: Tags, vehicle: Vehicle) -> str | None:
    """The rule by which a node stops the vehicle. A gate opens, unless its tags forbid entry."""
    if measure := exceeded({key: value for key, value in tags.items() if key != "width" or "barrier" in tags}, vehicle):
        return measure
    if not (barrier := tags.get("barrier")):
        return None
    if barrier in _IMMOVABLE or barrier in _FOR_WALKERS or tags.get("emergency") == "no":
        return "barriers"
    # Leave for everyone to pass is meant for walkers, where a vehicle would need a key or a crane.
    is_fast = barrier in ("block", "jersey_barrier") or tags.get("bollard") == "fixed" or tags.get("locked") == "yes"
    access = _access(tags, _ACCESS_KEYS[:1] if is_fast else _ACCESS_KEYS)
    if access in ("yes", "bus"):
        return None
    gives_way = (
        barrier in _OPEN_BARRIERS or barrier in _GATES or tags.get("bollard") in ("rising", "removable", "foldable")
    )
    is_shut = access in ("no", "farms") and "bollard" not in tags
    return "barriers" if is_fast or is_shut or not gives_way or tags.get("kerb") == "raised" else None


def _directions(tags: Tags) -> tuple[bool, bool]:
    implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    by_bus_lane = "no" if _has_contraflow(tags) else None
    for_cars = next(filter(None, map(tags.get, _ONEWAY_KEYS)), "yes" if implied else "no")
    match tags.get("oneway:emergency") or by_bus_lane or for_cars:
        case "yes" | "true" | "1":
            return True, False
        case "-1" | "reverse":
            return False, True
        case "reversible":
            return False, False
    return True, True


def _has_contraflow(tags: Tags) -> bool:
    return any(tags.get(key) in values for key, values in _CONTRAFLOW.items())


def _kind(tags: Tags) -> int:
    is_motorway = tags.get("highway") in _MOTORWAYS or "yes" in (tags.get("motorroad"), tags.get("expressway"))
    is_motorway |= tags.get("highway") == "trunk" and tags.get("oneway") == "yes"
    is_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    is_main = tags.get("highway", "").removesuffix("_link") in _MAIN
    return (
        Kind.MAIN * is_main
        | Kind.MOTORWAY * is_motorway
        | Kind.TUNNEL * is_tunnel
        | Kind.BRIDGE * (tags.get("bridge", "no") != "no")
    )


def _access(tags: Tags, keys: tuple[str, ...] = _ACCESS_KEYS) -> str | None:
    """`yes`, `bus` (only as a bus may), `private`, `farms` or `no`. In a list, the most generous value counts."""
    if tags.get("service") == "emergency_access":
        return "yes"
    # The emergency key also names facilities, such as ambulance_station, which say nothing of access.
    said = next(filter(None, (_meaning(tags[key]) for key in keys if key in tags)), None)
    for_buses = [_meaning(tags[key]) for key in _BUS_KEYS if key in tags]
    admits_buses = "yes" in for_buses if for_buses else _is_busway(tags)
    is_road = tags.get("highway") in _CLASS_KMH
    return "bus" if admits_buses and said != "yes" and (said or not is_road) and tags.get("emergency") != "no" else said


def _is_busway(tags: Tags) -> bool:
    return tags.get("highway") == "busway" or tags.get("service") in ("bus", "busway")


def _values(text: str) -> set[str]:
    return {each.strip().lower() for each in re.split("[;,]", text)}


def _meaning(text: str) -> str | None:
    values = _values(text)
    meanings = (("yes", _ALLOWED), ("bus", _OF_BUSES), ("private", _BY_LEAVE), ("farms", _OF_FARMS), ("no", {"no"}))
    return next((meaning for meaning, words in meanings if values & words), None)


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
