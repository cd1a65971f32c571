"""Calls that were no emergency: an enquiry, silence, an internal call or a hoax."""

from typing import Any, Literal

from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.rows import insert
from dispatchd.base.values import Line, Prose, Typed
from dispatchd.room.control import Change
from dispatchd.room.dispatch.progress import close
from dispatchd.room.incidents.changes import amend, protocol_time
from dispatchd.room.incidents.owners import owner_for
from dispatchd.room.incidents.queries import incident_in_hand
from dispatchd.room.incidents.responsibility import known_region
from dispatchd.room.model.incident import Caller, Closing, Event, Incident, NoEmergency, Occurrence

_UUID = "SELECT uuid FROM occurrences WHERE id = %s"


class NewOccurrence(Typed):
    classification: NoEmergency
    caller_name: Line | None = None
    caller_number: Line | None = None
    narrative: Prose | None = None
    region: Line | None = None
    """Its centre's consumers are told. By default, the first centre's."""


class Classification(Typed):
    classification: NoEmergency | Literal["incident", "dropped"]
    narrative: Prose | None = None


async def register_occurrence(change: Change, new: NewOccurrence) -> Occurrence:
    caller = Caller(name=new.caller_name, number=new.caller_number)
    return await _register(
        change, new.classification, caller, new.narrative, new.region and known_region(change, new.region)
    )


async def classify(change: Change, incident_id: int, verdict: Classification) -> None:
    """An incident whose call was no emergency is cancelled, and its units come free."""
    change.attempt("incident.classify", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    kind, narrative = verdict.classification, verdict.narrative or incident.narrative
    if kind == "incident" or kind == "dropped":
        await amend(change, incident, Event.TRIAGED, dropped=kind == "dropped", narrative=narrative)
        return
    await close(change, incident, "cancelled", Closing(reason=kind, classification=kind, author=change.author))
    await _register(change, kind, incident.caller, narrative, incident.region, incident)


async def _register(
    change: Change,
    kind: NoEmergency,
    caller: Caller,
    narrative: str | None,
    region: str | None,
    incident: Incident | None = None,
) -> Occurrence:
    facts: dict[str, Any] = {"classification": kind, "caller": caller, "narrative": narrative, "author": change.author}
    facts |= {"registered_at": change.now, "region": region}
    facts["owner"] = (incident and incident.owner) or owner_for(change.config.organisation, region)
    row = facts | {"protocol_time": protocol_time(change), "incident_id": incident and incident.id}
    number = await insert(change.connection, "occurrences", row)
    occurrence = Occurrence(
        uuid=await fetch_value(change.connection, _UUID, [number]),
        protocol=incident.protocol if incident else f"{protocol_time(change)}{number % 100_000:05}",
        **facts,
    )
    change.announcements.append(occurrence)
    return occurrence
