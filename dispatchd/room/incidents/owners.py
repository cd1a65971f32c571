"""Which agency and centre an incident belongs to."""

from typing import NamedTuple
from uuid import UUID

from dispatchd.config.organisation import Organisation
from dispatchd.room.model.incident import Incident, Owner


class KnownOwner(NamedTuple):
    centre: str
    agency: str
    agency_id: UUID


def owner_for(organisation: Organisation, region: str | None) -> Owner:
    """For what is put in the region now."""
    return Owner(**_configured(organisation, region)._asdict())


def owner_of(organisation: Organisation, incident: Incident) -> KnownOwner:
    """Only what an earlier release did not keep is taken from the configuration."""
    stored = incident.owner
    if stored and stored.agency and stored.agency_id:
        return KnownOwner(stored.centre, stored.agency, stored.agency_id)
    now = _configured(organisation, incident.region)
    return now._replace(centre=stored.centre) if stored else now


def _configured(organisation: Organisation, region: str | None) -> KnownOwner:
    """No region is the first agency's, at the first centre. One that is no longer configured is nobody's."""
    if region is None:
        centre, agency = organisation.centres[0], organisation.first_agency
    elif known := organisation.regions.get(region):
        centre, agency = known.centre, known.agency
    else:
        centre = agency = f"{region}?"
    return KnownOwner(centre, agency, organisation.agency_id(agency))
