"""What an incident needs."""

from dispatchd.config import Config
from dispatchd.room.model.incident import Incident


def needed_type(config: Config, incident: Incident) -> str:
    """The severity's, unless the incident's type or its caller's answers ask for one that it cannot stand in for."""
    needed = config.dispatch.severities.of(incident.severity).unit_type
    kind = config.dispatch.incident_types.get(incident.type or "")
    for asked in (kind.unit_type if kind else None, incident.unit_type):
        if asked and asked in config.fleet.unit_types and not config.fleet.fits(needed, asked):
            needed = asked
    return needed
