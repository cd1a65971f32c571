"""What an operator does to an incident's facts: open, triage, correct (SOS-Rota RF05, RD05)."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dispatchd.base.errors import Invalid
from dispatchd.base.files.typed_fields import quantity
from dispatchd.base.files.typed_names import chosen, name_for, spelling_hint
from dispatchd.base.values import Line, Prose, Typed, TypedPoint
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import amend, open_incident
from dispatchd.room.incidents.fixed_lines import line_after_placing
from dispatchd.room.incidents.queries import incident_in_hand
from dispatchd.room.model.details import Address, Details
from dispatchd.room.model.incident import Caller, Event, Incident, Report
from dispatchd.room.model.positions import Location


class Position(TypedPoint):
    radius_m: Annotated[int, Field(ge=0, le=1_000_000), quantity(int, "m")] | None = None


class Correction(Typed):
    """Only the fields that are given change. Null clears one, but a place can only be replaced."""

    neighbourhood: Line | None = None
    """Given without a position, it takes the place of the one that the incident has."""
    position: Position | None = None
    address: Address | None = None
    """It replaces the whole address: a part that it leaves out is cleared."""
    caller_number: Line | None = None
    caller_name: Line | None = None
    caller_is_involved: bool | None = None
    narrative: Prose | None = None
    details: Details | None = None
    """Each list that is given replaces the one that is there."""


class NewIncident(Correction):
    severity: Severity
    type: Line
    address: Address
    editing: bool = False
    """Pass it on now and go on writing, until finish-editing."""

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if not (self.neighbourhood or self.position):
            raise ValueError("RD05: an incident needs a neighbourhood or a position")
        if self.address.is_empty:
            raise ValueError("RD05: an incident needs an address or a landmark")
        return self


class Triage(Typed):
    severity: Severity | None = None
    type: Line | None = None


async def register(change: Change, new: NewIncident) -> int:
    kind = known_type(change, new.type)
    facts = await _facts(change, new, Caller(), Details())
    facts |= {"editing": new.editing, "call_taker": change.author, "operator": change.operator, "triaged": True}
    report = Report(source="operator", occurred_at=change.now, severity=new.severity, type=kind, **facts)
    return await open_incident(change, report)


async def triage(change: Change, incident_id: int, verdict: Triage) -> None:
    change.attempt("incident.triage", f"incident {incident_id}")
    kind = known_type(change, verdict.type)
    incident = await incident_in_hand(change.connection, incident_id)
    facts = verdict.model_dump(exclude_none=True) | ({"type": kind, "unit_type": None} if kind else {})
    facts |= {"triaged": True} if facts else {}
    await amend(change, incident, Event.TRIAGED, **facts, **_taken(change, incident))


async def correct(change: Change, incident_id: int, correction: Correction) -> None:
    change.attempt("incident.correct", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    facts = await _facts(change, correction, incident.caller, incident.details)
    if "location" in facts:
        facts |= line_after_placing(incident, facts)
    await amend(change, incident, Event.CORRECTED, **facts, **_taken(change, incident))


async def correct_address(change: Change, incident_id: int, parts: Address) -> None:
    """Only the parts that are given change. The whole is then the operator's, so no later word of a call undoes it."""
    change.attempt("incident.correct", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    address = incident.address.model_copy(update=parts.model_dump(exclude_unset=True, exclude={"source"}))
    if address != incident.address:
        await amend(change, incident, Event.CORRECTED, address=address.given_by("operator"), **_taken(change, incident))


async def finish_editing(change: Change, incident_id: int) -> None:
    change.attempt("incident.finish_editing", f"incident {incident_id}")
    await amend(change, await incident_in_hand(change.connection, incident_id), Event.EDITING_FINISHED, editing=False)


def _taken(change: Change, incident: Incident) -> dict[str, Any]:
    """A call from a tap has no call taker until someone first writes on it."""
    return {"call_taker": incident.call_taker or change.author}


async def _facts(change: Change, given: Correction, caller: Caller, details: Details) -> dict[str, Any]:
    named = given.model_fields_set
    facts: dict[str, Any] = {"narrative": given.narrative} if "narrative" in named else {}
    if "address" in named:
        facts["address"] = (given.address or Address()).given_by("operator")
    if "caller_number" in named and given.caller_number != caller.number:
        caller = Caller(number=given.caller_number, name=caller.name, is_involved=caller.is_involved)
    said = {name: getattr(given, f"caller_{name}") for name in ("name", "is_involved") if f"caller_{name}" in named}
    facts["caller"] = caller.model_copy(update=said)
    if new := given.details:
        facts["details"] = details.model_copy(update={name: getattr(new, name) for name in new.model_fields_set})
    elif "details" in named:
        facts["details"] = Details()
    neighbourhood = given.neighbourhood and await change.router.neighbourhood_of(change.connection, given.neighbourhood)
    if given.neighbourhood and not neighbourhood:
        hint = spelling_hint(given.neighbourhood, await change.router.neighbourhoods(change.connection))
        hint = hint or "; a position is written like 38.728,-9.138"
        raise Invalid("neighbourhood", f"RD05: {given.neighbourhood!r} is not one of the road network's{hint}")
    if given.position or neighbourhood:
        location = given.position and Location(source="operator", **dict(given.position))
        facts |= {"location": location, "location_problem": None, "neighbourhood": neighbourhood}
    return facts


def known_type(change: Change, name: str | None) -> str | None:
    """By its key or its label."""
    types = change.config.dispatch.incident_types
    labels = {kind.label: key for key, kind in types.items()}
    return name and (name_for(name, types) or labels.get(name_for(name, labels) or "") or chosen("type", name, types))
