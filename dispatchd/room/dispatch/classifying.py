"""Calls that were no emergency: an enquiry, silence, an internal call or a hoax."""

from typing import Any, Literal

from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.rows import insert
from dispatchd.base.values import Line, Prose, Value
from dispatchd.room.control import Change
from dispatchd.room.dispatch.progress import close
from dispatchd.room.incidents.changes import amend, protocol_time
from dispatchd.room.incidents.queries import incident_in_hand
from dispatchd.room.model.incident import Caller, Closing, Event, Incident, NoEmergency, Occurrence

_UUID = "SELECT uuid FROM occurrences WHERE id = %s"


class NewOccurrence(Value):
    classification: NoEmergency
    caller_name: Line | None = None
    caller_number: Line | None = None
    narrative: Prose | None = None


class Classification(Value):
    classification: NoEmergency | Literal["incident", "dropped"]
    narrative: Prose | None = None


async def register_occurrence(change: Change, new: NewOccurrence) -> Occurrence:
    caller = Caller(name=new.caller_name, number=new.caller_number)
    return await _register(change, new.classification, caller, new.narrative, None)


async def classify(change: Change, incident_id: int, verdict: Classification) -> None:
    """An incident whose call was no emergency is cancelled, and its units come free."""
    change.attempt("incident.classify", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    kind, narrative = verdict.classification, verdict.narrative or incident.narrative
    if kind == "incident" or kind == "dropped":
        await amend(change, incident, Event.TRIAGED, dropped=kind == "dropped", narrative=narrative)
        return
    await close(change, incident, "cancelled", Closing(reason=kind, classification=kind, author=change.author))
    await _register(change, kind, incident.caller, narrative, incident)


async def _register(
    change: Change, kind: NoEmergency, caller: Caller, narrative: str | None, incident: Incident | None
) -> Occurrence:
    facts: dict[str, Any] = {"classification": kind, "caller": caller, "narrative": narrative, "author": change.author}
    facts |= {"registered_at": change.now}
    row = facts | {"protocol_time": protocol_time(change), "incident_id": incident and incident.id}
    number = await insert(change.connection, "occurrences", row)
    occurrence = Occurrence(
        uuid=await fetch_value(change.connection, _UUID, [number]),
        protocol=incident.protocol if incident else f"{protocol_time(change)}{number % 100_000:05}",
        region=incident.region if incident else None,
        **facts,
    )
    change.announcements.append(occurrence)
    return occurrence
