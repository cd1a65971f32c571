"""Calls from the gateway become incidents, each once."""

from dataclasses import asdict
from typing import Any

from dispatchd.incidents.changes import amend, open_incident
from dispatchd.incidents.model import Caller, Event, Location, Report
from dispatchd.incidents.queries import get_incident
from dispatchd.room import Change
from dispatchd.store.database import fetch_value
from dispatchd.store.rows import as_json, insert
from gateway.records import Call, LocationRecord

# What is known already is never unlearnt, so reading a capture's first message again changes nothing.
_UPDATE_CALL = """
UPDATE calls SET
    record = record || jsonb_strip_nulls(%(record)s),
    answered_at = coalesce(answered_at, %(answered_at)s),
    released_at = coalesce(released_at, %(released_at)s)
WHERE key = %(key)s RETURNING incident_id
"""


async def take_call(change: Change, call: Call) -> tuple[int, bool]:
    """The call's incident, and whether it was opened just now."""
    record = call.record
    row: dict[str, Any] = {
        "key": call.key,
        "record": as_json(record.as_dict()),
        "answered_at": call.answered_at,
        "released_at": call.released_at,
    }
    if incident_id := await fetch_value(change.connection, _UPDATE_CALL, row):
        await _complete(change, incident_id, record)
        return incident_id, False
    severity = change.config.dispatch.provisional_severity
    report = Report(source="call", occurred_at=record.time, severity=severity, caller=_caller(record), **_fix(record))
    incident_id = await open_incident(change, report)
    row |= {"incident_id": incident_id, "circuit": call.circuit, "started_at": record.time}
    await insert(change.connection, "calls", row, returning="key")
    return incident_id, True


async def _complete(change: Change, incident_id: int, record: LocationRecord) -> None:
    incident = await get_incident(change.connection, incident_id)
    news: dict[str, Any] = {}
    if record.calling and not incident.caller.number:
        news["caller"] = _caller(record)
    if record.redirecting and not incident.location:
        news |= _fix(record)
    await amend(change, incident, Event.CALL_UPDATED, **news)


def _caller(record: LocationRecord) -> Caller:
    return Caller(
        number=record.calling, number_kind=record.calling_kind, presentation_restricted=record.presentation_restricted
    )


def _fix(record: LocationRecord) -> dict[str, Any]:
    location = Location(**asdict(record.location)) if record.location else None
    return {"location": location, "location_problem": record.location_problem}
