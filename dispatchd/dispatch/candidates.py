"""The available units, ranked for one incident."""

import math

from dispatchd.fleet.availability import available_units
from dispatchd.fleet.model import CrewedUnit
from dispatchd.incidents.model import Incident
from dispatchd.room import View
from dispatchd.routing.places import Place, Route, parse_place
from dispatchd.values import Value


class Candidate(Value):
    unit: CrewedUnit
    route: Route | None
    type_matches: bool
    within_limit: bool

    @property
    def compliant(self) -> bool:
        return self.type_matches and self.within_limit


async def rank_units(view: View, incident: Incident, place: Place) -> list[Candidate]:
    """Compliant units first, and the fastest first among them (SOS-Rota RD03). Raises OutsideNetwork."""
    needed = view.config.dispatch.severities.of(incident.severity)
    units = await available_units(view.connection, view.config, view.now)
    routes = await view.router.routes_to(view.connection, place, [parse_place(unit.base) for unit in units])
    candidates = [
        Candidate(
            unit=unit,
            route=route,
            type_matches=view.config.fleet.fits(unit.type, needed.unit_type),
            within_limit=route is not None and route.minutes <= needed.limit_minutes,
        )
        for unit, route in zip(units, routes, strict=True)
    ]

    def order(candidate: Candidate) -> tuple[bool, float, bool, str]:
        minutes = candidate.route.minutes if candidate.route else math.inf
        # Of two that are as fast, keep the better equipped one for a graver call.
        return not candidate.compliant, minutes, candidate.unit.type != needed.unit_type, candidate.unit.call_sign

    return sorted(candidates, key=order)
