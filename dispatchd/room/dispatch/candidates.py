"""The available units, ranked for one incident (SOS-Rota RF08, RD03, RD09)."""

import contextlib
import math

from pydantic import computed_field

from dispatchd.base.values import Value
from dispatchd.room.control import View
from dispatchd.room.dispatch.situation import Option
from dispatchd.room.dispatch.surveying import needs_of
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.incident import Incident
from dispatchd.room.routing.places import OutsideNetwork, Place, Route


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
    """In the order in which the rules prefer them."""
    units = await available_units(view.connection, view.config, view.now)
    routes: dict[Place, Route | None] = dict.fromkeys(unit.start for unit in units)  # Many units share a base.
    if incident.place is not None:
        radius_m = incident.location.radius_m if incident.location else None
        with contextlib.suppress(OutsideNetwork):
            found = await view.router.routes_to(view.connection, incident.place, list(routes), radius_m=radius_m)
            routes = dict(zip(routes, found, strict=True))
    situation = needs_of(view, incident)

    def as_option(unit: CrewedUnit) -> Option:
        route = routes[unit.start]
        return Option(unit.id, unit.call_sign, unit.type, *((route.minutes, route.km) if route else (math.inf, 0)))

    ranked = sorted(((as_option(unit), unit) for unit in units), key=lambda pair: situation.preference(pair[0]))
    return [
        Candidate(
            unit=unit,
            route=routes[unit.start],
            type_matches=situation.fits(unit.type),
            within_limit=situation.is_within_limit(option.minutes, option.km),
        )
        for option, unit in ranked
    ]
