"""Following each unit that was sent, and closing the incident (SOS-Rota RD05)."""

from typing import Any

from dispatchd.base.errors import Invalid, NotFound, Refused
from dispatchd.room.control import Change
from dispatchd.room.dispatch.sending import status_without, take_step
from dispatchd.room.incidents.changes import amend, mark_due
from dispatchd.room.incidents.queries import incident_in_hand
from dispatchd.room.model.incident import (
    Closing,
    Dispatch,
    DispatchState,
    Event,
    Incident,
    Outcome,
    Status,
    Step,
)

_NEXT_STATES: dict[DispatchState, tuple[DispatchState, ...]] = {
    "dispatched": ("on_the_way", "on_scene", "finished"),
    "on_the_way": ("on_scene", "finished"),
    "on_scene": ("to_intermediate", "finished"),
    "to_intermediate": ("at_intermediate", "finished"),
    "at_intermediate": ("to_intermediate", "on_the_way", "finished"),
    "finished": (),
}


async def advance_unit(
    change: Change, incident_id: int, dispatch_id: int, state: DispatchState, place: str | None = None
) -> None:
    change.attempt("incident.unit_state", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    dispatch = next((each for each in incident.dispatches if each.id == dispatch_id), None)
    if dispatch is None:
        raise NotFound(f"incident {incident_id} has no dispatch {dispatch_id}")
    if place and state not in ("to_intermediate", "at_intermediate"):
        raise Invalid("place", "goes only with to_intermediate and at_intermediate")
    if state == dispatch.state:
        return  # A report that was sent twice.
    if state not in _NEXT_STATES[dispatch.state]:
        raise Refused(f"{dispatch.unit.call_sign} cannot go from {dispatch.state} to {state}")
    if state == "at_intermediate":
        place = place or dispatch.steps[-1].place
    await _take_step(change, dispatch, Step(state=state, at=change.now, author=change.author, place=place))
    news: dict[str, Any] = {}
    if state == "on_scene":
        news = {"status": "in_service", "arrived_at": incident.arrived_at or change.now}
    elif state == "finished":
        news = status_without(incident, dispatch)
    event = Event.UNIT_RELEASED if state == "finished" else Event.UNIT_PROGRESSED
    await amend(change, incident, event, {"unit": dispatch.unit.call_sign, "state": state}, **news)
    if state == "finished" or (incident.advice and state != "on_the_way"):
        await mark_due(change, incident_id)


async def finish(change: Change, incident_id: int, reason: str | None = None, outcome: Outcome | None = None) -> None:
    change.attempt("incident.finish", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    if not incident.dispatches and incident.custody != "handed_over":
        raise Refused(f"RD05: incident {incident_id} was never dispatched; cancel it, with a reason")
    await close(change, incident, "finished", Closing(reason=reason, outcome=outcome, author=change.author))


async def cancel(change: Change, incident_id: int, reason: str, outcome: Outcome | None = None) -> None:
    change.attempt("incident.cancel", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    await close(change, incident, "cancelled", Closing(reason=reason, outcome=outcome, author=change.author))


async def close(change: Change, incident: Incident, status: Status, closing: Closing) -> None:
    """Its units come free."""
    for dispatch in incident.active_dispatches:
        await _take_step(change, dispatch, Step(state="finished", at=change.now, author=change.author, by_closing=True))
    event = Event.FINISHED if status == "finished" else Event.CANCELLED
    ending = {"status": status, "closed_at": change.now, "closing": closing, "waiting_reason": None, "ranking": ()}
    await amend(change, incident, event, **ending, advice=None)


async def _take_step(change: Change, dispatch: Dispatch, step: Step) -> None:
    await take_step(change, dispatch, step)
    if step.state == "finished":
        subject = f"unit {dispatch.unit.call_sign}"
        await change.audit("unit.release", subject, {"status": "in_service"}, {"status": "available"})
