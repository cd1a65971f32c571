"""How far a citizen's request has come."""

from datetime import date

from dispatchd.adapters.vasb.citizen_forms import Progress
from dispatchd.base.errors import Invalid
from dispatchd.base.store.database import fetch_value
from dispatchd.base.times import local_time
from dispatchd.config import Config
from dispatchd.room.control import View
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.incidents.relations import SAME_SCENE_M, asks_no_more
from dispatchd.room.model.incident import Incident, Status

_INCIDENT = "SELECT incident_id FROM vasb_requests WHERE number = %s AND day = %s"
_LAST_MOVE = "SELECT max(at) FROM history WHERE incident_id = %s AND after->>'status' = %s"
_SITUATIONS: dict[Status, tuple[int, str]] = {
    "open": (1, "Recebida"),
    "dispatched": (2, "Viatura despachada"),
    "in_service": (3, "Em atendimento"),
    "finished": (4, "Finalizada"),
    "cancelled": (5, "Cancelada"),
}


async def progress_of(view: View, number: int, day: date) -> Progress:
    if not (incident_id := await fetch_value(view.connection, _INCIDENT, [number, day])):
        raise Invalid("numSolic", "não há solicitação com este número nesta dataSolic")
    incident = await _followed(view, await get_incident(view.connection, incident_id))
    since = incident.closed_at or await fetch_value(view.connection, _LAST_MOVE, [incident.id, incident.status])
    code, words = _SITUATIONS[incident.status]
    moment = local_time(since or incident.opened_at, view.config.time_zone).replace(" ", "T")
    return Progress(numSolic=number, idSitAtd=code, descSitAtd=words, dataHoraSitAtd=moment)


async def _followed(view: View, incident: Incident) -> Incident:
    """A linked incident with no unit of its own may follow its principal, but never seems over while it is in hand."""
    if incident.relation != "linked" or not incident.principal_id or incident.dispatches:
        return incident
    principal = await get_incident(view.connection, incident.principal_id)
    is_left_behind = principal.closed_at and not incident.closed_at
    return principal if not is_left_behind and _is_same_emergency(view.config, incident, principal) else incident


def _is_same_emergency(config: Config, request: Incident, principal: Incident) -> bool:
    """Nobody is told that help is coming when it is going to someone else."""
    if request.location and principal.location:
        metres = request.location.point.metres_to(principal.location.point)
        is_there = metres <= max(SAME_SCENE_M, config.vasb.link_distance_m)
    else:
        is_there = request.neighbourhood in (None, principal.neighbourhood)
    return is_there and asks_no_more(config, request, principal)
