"""The available units, ranked for one incident (SOS-Rota RF08, RD03, RD09)."""

import contextlib
import math

from pydantic import computed_field

from dispatchd.base.values import Value
from dispatchd.config import Config
from dispatchd.room.control import View
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.incidents.needs import needed_type
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.incident import Incident
from dispatchd.room.routing.places import OutsideNetwork, Route


class Candidate(Value):
    unit: CrewedUnit
    route: Route | None
    """Null where there is no way by road, or the incident has no place on the network."""
    type_matches: bool
    within_limit: bool

    @computed_field  # type: ignore[prop-decorator]
    @property
    def compliant(self) -> bool:
        return self.type_matches and self.within_limit


async def all_candidates(view: View, incident: Incident) -> list[Candidate]:
    units = await available_units(view.connection, view.config, view.now)
    routes: list[Route | None] = [None] * len(units)
    with contextlib.suppress(OutsideNetwork):
        routes = await _routes(view, incident, units, None)
    return _ranked(view.config, incident, list(zip(units, routes, strict=True)))


async def best_candidates(view: View, incident: Incident, units: list[CrewedUnit], count: int) -> list[Candidate]:
    """The fastest compliant ones of `units`. Raises OutsideNetwork."""
    needed = needed_type(view.config, incident)
    fit = [unit for unit in units if view.config.fleet.fits(unit.type, needed)]
    routed = [pair for pair in zip(fit, await _routes(view, incident, fit, count), strict=True) if pair[1]]
    return [candidate for candidate in _ranked(view.config, incident, routed) if candidate.compliant][:count]


async def as_candidate(view: View, incident: Incident, unit: CrewedUnit) -> Candidate:
    route = None
    with contextlib.suppress(OutsideNetwork):
        [route] = await _routes(view, incident, [unit], 1)
    return _ranked(view.config, incident, [(unit, route)])[0]


async def _routes(view: View, incident: Incident, units: list[CrewedUnit], best: int | None) -> list[Route | None]:
    if incident.place is None:
        raise OutsideNetwork(f"incident {incident.id} has no place")
    radius_m = incident.location.radius_m if incident.location else None
    starts = [unit.start for unit in units]
    places = list(dict.fromkeys(starts))  # Many units share a base.
    routes = await view.router.routes_to(view.connection, incident.place, places, radius_m=radius_m, best=best)
    by_place = dict(zip(places, routes, strict=True))
    return [by_place[start] for start in starts]


def _ranked(config: Config, incident: Incident, routed: list[tuple[CrewedUnit, Route | None]]) -> list[Candidate]:
    """Compliant units first, and the fastest first among them."""
    needed, limit = needed_type(config, incident), config.dispatch.severities.of(incident.severity).limit_minutes
    candidates = [
        Candidate(
            unit=unit,
            route=route,
            type_matches=config.fleet.fits(unit.type, needed),
            within_limit=route is not None and route.minutes <= limit,
        )
        for unit, route in routed
    ]

    def order(candidate: Candidate) -> tuple[bool, float, bool, str]:
        minutes = candidate.route.minutes if candidate.route else math.inf
        # Of two that are as fast, keep the better equipped one for a graver call.
        return not candidate.compliant, minutes, candidate.unit.type != needed, candidate.unit.call_sign

    return sorted(candidates, key=order)
