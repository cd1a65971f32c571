"""Putting a unit on an incident, and taking it off."""

from typing import Any

from dispatchd.base.store.rows import update
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import amend, mark_due
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.incidents.storage import add_dispatch
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.decision import Decision
from dispatchd.room.model.incident import Dispatch, Event, Incident, Step
from dispatchd.room.routing.places import Route


async def send(
    change: Change,
    incident: Incident,
    unit: CrewedUnit,
    route: Route | None,
    decision: Decision,
    *,
    override_reason: str | None = None,
    diverted_from: int | None = None,
) -> Incident:
    """The incident that is returned lacks the new dispatch."""
    if diverted_from:
        await _divert(change, await get_incident(change.connection, diverted_from), unit, incident.id)
    dispatch: dict[str, Any] = {
        "dispatched_at": change.now,
        "author": change.author,
        "unit": unit,
        "route": route,
        "override_reason": override_reason,
        "vague_position": incident.is_vaguer_than(change.config.dispatch.vague_radius_m),
        "steps": (Step(state="dispatched", at=change.now, author=change.author),),
        "decision": decision,
        "diverted_from": diverted_from,
    }
    await add_dispatch(change.connection, incident.id, **dispatch)
    note: dict[str, Any] = {"unit": unit.call_sign} | ({"override_reason": override_reason} if override_reason else {})
    note |= {"facts": {"unit": unit.call_sign, "diverted_from": diverted_from}} if diverted_from else {}
    status = "dispatched" if incident.status == "open" else incident.status
    is_unattended = change.operator and (incident.abandoned or not incident.operator)
    taken = {"operator": change.operator, "abandoned": incident.abandoned and False} if is_unattended else {}
    served = {"status": status, "waiting_reason": None, "ranking": (), "advice": None}
    after = {"status": "in_service", "incident": incident.id, "override_reason": override_reason}
    before = {"status": "in_service", "incident": diverted_from} if diverted_from else {"status": "available"}
    await change.audit("unit.divert" if diverted_from else "unit.dispatch", f"unit {unit.call_sign}", before, after)
    return await amend(change, incident, Event.UNIT_DISPATCHED, note, **served, **taken)


async def take_step(change: Change, dispatch: Dispatch, step: Step, **more: int) -> None:
    values: dict[str, Any] = {"steps": (*dispatch.steps, step), **more}
    if step.state == "on_scene":
        values["arrived_at"] = dispatch.arrived_at or step.at
    elif step.state == "finished":
        values["ended_at"] = step.at
    await update(change.connection, "dispatches", dispatch.id, values)


def status_without(incident: Incident, dispatch: Dispatch) -> dict[str, str]:
    """One that loses its only unit before any has arrived needs another."""
    return {"status": "open"} if not incident.arrived_at and incident.active_dispatches == [dispatch] else {}


async def _divert(change: Change, incident: Incident, unit: CrewedUnit, to_incident: int) -> None:
    """It keeps its number, and so its place in the queue."""
    [dispatch] = (each for each in incident.active_dispatches if each.unit.id == unit.id)
    step = Step(state="finished", at=change.now, author=change.author)
    await take_step(change, dispatch, step, diverted_to=to_incident)
    note = {"unit": unit.call_sign, "facts": {"unit": unit.call_sign, "diverted_to": to_incident}}
    await amend(change, incident, Event.UNIT_DIVERTED, note, **status_without(incident, dispatch))
    await mark_due(change, incident.id)
