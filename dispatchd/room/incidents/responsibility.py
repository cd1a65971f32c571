"""Who answers for an incident: its region and its operator."""

from dispatchd.base.errors import Invalid, Refused
from dispatchd.base.files.typed_names import chosen, name_for
from dispatchd.base.values import Line, Value
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import amend, open_incident, record
from dispatchd.room.incidents.operator_edits import known_type
from dispatchd.room.incidents.owners import owner_for
from dispatchd.room.incidents.queries import incident_in_hand, incidents_of_operator
from dispatchd.room.incidents.relations import is_covered, relate
from dispatchd.room.model.incident import Absence, Author, Event, Incident, Report


class SupportRequest(Value):
    """To a region, or to an agency, whose region for the place is then found."""

    region: Line | None = None
    agency: Line | None = None
    type: Line | None = None
    """What the support is for, if not the incident's own type."""


async def assign(change: Change, incident_id: int, operator: Author) -> None:
    change.attempt("incident.assign", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    await amend(change, incident, Event.ASSIGNED, operator=operator, abandoned=incident.abandoned and False)


async def transfer(change: Change, incident_id: int, region: str) -> None:
    """Its units stay on it, and the new region chooses an operator."""
    change.attempt("incident.transfer", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    region = known_region(change, region)
    owner = owner_for(change.config.organisation, region)
    if region == incident.region and incident.owner in (None, owner):
        raise Refused(f"incident {incident_id} is in the region {region} already")
    await amend(change, incident, Event.TRANSFERRED, region=region, owner=owner, operator=None, abandoned=None)


async def request_support(change: Change, incident_id: int, request: SupportRequest) -> int:
    """Open a complementary incident there, which is dispatched like any other."""
    change.attempt("incident.request_support", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    kind = known_type(change, request.type)
    region = _region_asked(change, incident, request)
    facts = {name: getattr(incident, name) for name in Report.model_fields}
    own = {"source": "support", "region": region, "type": kind or incident.type, "operator": None}
    own |= {"unit_type": None if request.type else incident.unit_type}
    support_id = await open_incident(change, Report(**facts | own | {"editing": False, "custody": "ours"}))
    await relate(change, support_id, incident.id, "complementary")
    await record(change, incident.id, Event.SUPPORT_REQUESTED, after={"facts": {"region": region}})
    return support_id


async def set_general_alert(change: Change, incident_id: int, *, raised: bool) -> None:
    change.attempt("incident.general_alert", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    if raised:
        await amend(
            change,
            incident,
            Event.GENERAL_ALERT,
            general_alert_at=incident.general_alert_at or change.now,
            severity="high",
        )
    else:
        await amend(change, incident, Event.GENERAL_ALERT, general_alert_at=None)


async def set_abandoned(change: Change, user_id: int, *, abandoned: bool) -> None:
    """An operator leaves their incidents, or comes back to those that nobody has taken meanwhile."""
    theirs = await incidents_of_operator(change.connection, user_id)
    changed = [incident for incident in theirs if bool(incident.abandoned) != abandoned]
    for incident in changed:
        await amend(change, incident, Event.ABANDONED if abandoned else Event.RESUMED, abandoned=abandoned)
        # Nobody is left to tell it from the incident that it collides with, so it becomes that one's complement.
        collides = abandoned and incident.status == "open" and await is_covered(change, incident)
        if collides and incident.principal_id:
            await relate(change, incident.id, incident.principal_id, "complementary")
    if changed:
        change.announcements.append(Absence(abandoned=abandoned, incident_ids=tuple(each.id for each in changed)))


def _region_asked(change: Change, incident: Incident, request: SupportRequest) -> str:
    organisation = change.config.organisation
    if request.region and not request.agency:
        return known_region(change, request.region)
    if request.region or not (agency := name_for(request.agency or "", organisation.agencies)):
        raise Invalid("agency", f"give a region, or else one of the agencies {', '.join(organisation.agencies)}")
    if region := organisation.region_for(incident.neighbourhood, agency):
        return region
    raise Refused(f"{request.agency} has no region for the place of incident {incident.id}; name a region")


def known_region(change: Change, region: str) -> str:
    return chosen("region", region, change.config.organisation.regions)
