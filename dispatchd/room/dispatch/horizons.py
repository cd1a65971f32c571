"""How far a search for an incident's units must go, and so which units could ever change its outcome. All pure."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dispatchd.room.dispatch.policy import RANKED_UNITS
from dispatchd.room.dispatch.situation import Errand, Situation
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.routing.surveys import Want

Others = list[tuple[CrewedUnit, Errand | None]]
"""The units that are not on the incident: free ones, and those that a rule may turn round."""


class Need(NamedTuple):
    want: Want
    types: list[str]
    """Those of which a free unit would be among its origins."""
    is_of_free_units: bool = True


class Horizon(NamedTuple):
    minutes: dict[str, float]
    """By type: a unit that is slower changes nothing. For a type that is absent, any unit could."""
    units: list[int]
    """Those that are within it."""
    in_time: dict[str, float]
    """By fit type: a unit that is as fast is compliant."""


def needs_of_search(situation: Situation, units: Others) -> list[Need]:
    """Every unit that a rule could choose, or a ranking or a reason could name, is among these or faster than one."""
    free: dict[str, list[int]] = {}
    busy: dict[str, list[int]] = {}
    taken_off = []
    for index, (unit, errand) in enumerate(units):
        if unit.id in situation.taken_off:
            taken_off += [index] if situation.fits(unit.type) and not errand else []
        elif not (errand and unit.id in situation.diverted_away):
            (busy if errand else free).setdefault(unit.type, []).append(index)

    def need(is_wanted: Callable[[str], bool], best: int, within: float = math.inf, *, or_busy: bool = False) -> Need:
        types = list(filter(is_wanted, situation.fleet.unit_types))
        origins = [index for name in types for index in free.get(name, ())]
        if or_busy and not origins:
            return Need(Want([index for name in types for index in busy.get(name, ())], best), types, False)
        return Need(Want(origins, best, within), types)

    limit, ranked = situation.limits.limit_minutes, len(units) + 1 if situation.limits.limit_km else RANKED_UNITS
    needs = [need(lambda _: True, RANKED_UNITS), need(situation.fits, ranked, limit)]
    if situation.keeps_better_units:
        needs.append(need(situation.needed_type.__eq__, ranked, limit))
    needs += [need(kind, 1, or_busy=True) for kind in (situation.fits, situation.is_lesser)]
    return [*needs, Need(Want(taken_off, 1), [])]


def horizon_of(situation: Situation, needs: Sequence[Need], units: Others, found: Mapping[int, float]) -> Horizon:
    """`found` has the minutes that the search gave, by a unit's place in `units`."""
    farthest: dict[str, float] = {}
    for (origins, best, within), types, is_of_free_units in needs:
        times = sorted(found[index] for index in found.keys() & origins) if is_of_free_units else []
        enough = min(times[best - 1] if len(times) >= best else math.inf, within)
        farthest |= {name: max(enough, farthest.get(name, 0)) for name in types}
    within_it = [
        unit.id
        for index, (unit, _) in enumerate(units)
        if found.get(index, math.inf) <= farthest.get(unit.type, math.inf)
    ]
    in_time = dict.fromkeys(filter(situation.fits, farthest), situation.limits.limit_minutes)
    return Horizon({name: minutes for name, minutes in farthest.items() if minutes < math.inf}, within_it, in_time)
