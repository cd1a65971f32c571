"""OpenStreetMap's turn restrictions, as they bear on an emergency vehicle."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import product

import osmium

from dispatchd.room.routing.ways import Restriction

_KEYS = tuple(f"restriction{mode}" for mode in (":emergency", ":motorcar", ":motor_vehicle", ":vehicle", ""))
_US = {"emergency", "ambulance", "motorcar", "motor_vehicle", "vehicle"}
_HOURS_KEYS = ("hour_on", "day_on", "date_on", "time")  # From before `restriction:conditional`.
_MOST_MEMBERS = 50


def read_restrictions(file: osmium.io.File, counts: Counter[str]) -> Iterator[Restriction]:
    for relation in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter("type")):
        assert isinstance(relation, osmium.osm.Relation)
        tags = dict(relation.tags)
        family, _, mode = tags["type"].partition(":")
        if family != "restriction":
            continue
        key = next((key for key in _KEYS if key in tags), None)
        is_strict = key == _KEYS[0] or mode == "emergency"
        excepted = {each.strip().lower() for each in re.split("[;,]", tags.get("except", ""))}
        is_for_others = (mode and mode not in _US) or (
            not key and any(each.startswith("restriction:") for each in tags)
        )
        rule = tags.get(key or "", "").strip().lower()
        is_for_a_time = rule.endswith("_on_red") or not tags.keys().isdisjoint(_HOURS_KEYS)
        if is_for_others or is_for_a_time or rule in ("none", "no") or (excepted & _US and not is_strict):
            counts["restrictions for others"] += 1
        elif found := _restrictions(relation, rule, is_strict):
            yield from found
        else:
            counts["broken restrictions"] += 1


def _restrictions(relation: osmium.osm.Relation, rule: str, is_strict: bool) -> list[Restriction]:
    """`no_entry` has several ways in, and `no_exit` several out."""
    if not rule.startswith(("no_", "only_")) or len(relation.members) > _MOST_MEMBERS:
        return []

    def members(role: str, kind: str) -> list[int]:
        return list({each.ref: None for each in relation.members if (each.role, each.type) == (role, kind)})

    froms, tos, nodes, ways = members("from", "w"), members("to", "w"), members("via", "n"), members("via", "w")
    if len(nodes) + bool(ways) != 1 or (len(froms) > 1 and rule != "no_entry") or (len(tos) > 1 and rule != "no_exit"):
        return []
    if nodes and froms == tos and not rule.endswith("_u_turn"):
        return []
    is_only, node = rule.startswith("only_"), nodes[0] if nodes else None
    return [Restriction(one, node, tuple(ways), other, is_only, is_strict) for one, other in product(froms, tos)]
