"""Working on incidents. There is no route that deletes one."""

from fastapi import APIRouter

from dispatchd.base.errors import Invalid
from dispatchd.base.values import Id, Line, Prose, Typed, Value
from dispatchd.config.dispatch import IncidentType, Severities
from dispatchd.room.dispatch import progress
from dispatchd.room.dispatch.candidates import Candidate, all_candidates
from dispatchd.room.dispatch.orders import accept_offers, divert_chosen_unit, send_chosen_unit
from dispatchd.room.incidents import operator_edits
from dispatchd.room.incidents.positions import accept_position
from dispatchd.room.incidents.queries import get_incident, history_of
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import DispatchState, HistoryEntry, Incident, Outcome
from dispatchd.web.access import Operator, Reader
from dispatchd.web.gate import API_PREFIX

router = APIRouter(prefix=API_PREFIX, tags=["incidents"])


class DispatchOrder(Value):
    unit: Line | None = None
    """A call sign. With none, and no `unit_id`, the best compliant unit is sent."""
    unit_id: Id | None = None
    """In place of the call sign, which may have been given to another unit since you read it."""
    reason: Prose | None = None
    """Needed for a unit of the wrong type or beyond the limit."""

    @property
    def named(self) -> int | str | None:
        if self.unit and self.unit_id:
            raise Invalid("unit_id", "give it or `unit`, not both")
        return self.unit_id or self.unit


class Diversion(DispatchOrder):
    """Of a unit that is on its way to another incident."""

    reason: Prose


class Progress(Typed):
    state: DispatchState
    place: Line | None = None
    """The intermediate place, such as Hospital."""


class Finish(Typed):
    reason: Prose | None = None
    outcome: Outcome | None = None


class Cancellation(Typed):
    reason: Prose
    outcome: Outcome | None = None


@router.get("/incident-types")
async def list_incident_types(desk: Reader) -> dict[str, IncidentType]:
    return desk.room.config.dispatch.incident_types


@router.get("/severities")
async def list_severities(desk: Reader) -> Severities:
    return desk.room.config.dispatch.severities


@router.post("/incidents", status_code=201)
async def open_incident(new: operator_edits.NewIncident, desk: Operator) -> Incident:
    return await desk.operate(None, lambda change: operator_edits.register(change, new))


@router.get("/incidents/{incident_id}")
async def read_incident(incident_id: Id, desk: Reader) -> Incident:
    async with desk.view() as view:
        return await get_incident(view.connection, incident_id)


@router.get("/incidents/{incident_id}/history")
async def read_history(incident_id: Id, desk: Reader) -> list[HistoryEntry]:
    async with desk.view() as view:
        return await history_of(view.connection, (await get_incident(view.connection, incident_id)).id)


@router.post("/incidents/{incident_id}/triage")
async def triage(incident_id: Id, verdict: operator_edits.Triage, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: operator_edits.triage(change, incident_id, verdict))


@router.post("/incidents/{incident_id}/corrections")
async def correct(incident_id: Id, correction: operator_edits.Correction, desk: Operator) -> Incident:
    """The history keeps what was there before."""
    return await desk.operate(incident_id, lambda change: operator_edits.correct(change, incident_id, correction))


@router.patch("/incidents/{incident_id}/address")
async def correct_address(incident_id: Id, parts: Address, desk: Operator) -> Incident:
    """Only the parts that are given change, and null clears one. A correction's `address` replaces them all."""
    return await desk.operate(incident_id, lambda change: operator_edits.correct_address(change, incident_id, parts))


@router.post("/incidents/{incident_id}/positions/{number}/accept")
async def accept_known_position(incident_id: Id, number: Id, desk: Operator) -> Incident:
    """Vouch for one of its `positions`, which becomes its place. Only a later one that agrees replaces it."""
    return await desk.operate(incident_id, lambda change: accept_position(change, incident_id, number))


@router.get("/incidents/{incident_id}/candidates")
async def list_candidates(incident_id: Id, desk: Reader) -> list[Candidate]:
    """Every available unit: the compliant ones first, and the fastest first among them."""
    async with desk.view() as view:
        return await all_candidates(view, await get_incident(view.connection, incident_id))


@router.post("/incidents/{incident_id}/dispatches", status_code=201)
async def dispatch_unit(incident_id: Id, order: DispatchOrder, desk: Operator) -> Incident:
    return await desk.operate(
        incident_id, lambda change: send_chosen_unit(change, incident_id, order.named, order.reason)
    )


@router.post("/incidents/{incident_id}/diversions", status_code=201)
async def divert_unit(incident_id: Id, order: Diversion, desk: Operator) -> Incident:
    """The incident that loses the unit returns to the queue with its age."""
    if not (unit := order.named):
        raise Invalid("unit", "give its call sign, or `unit_id`")
    return await desk.operate(incident_id, lambda change: divert_chosen_unit(change, incident_id, unit, order.reason))


@router.post("/incidents/{incident_id}/follow-advice", status_code=201)
async def follow_advice(incident_id: Id, desk: Operator) -> Incident:
    """Send the units that `advice.offers` names. It is refused if the rules no longer come to those."""
    return await desk.operate(incident_id, lambda change: accept_offers(change, incident_id))


@router.put("/incidents/{incident_id}/dispatches/{dispatch_id}/state")
async def report_progress(incident_id: Id, dispatch_id: Id, step: Progress, desk: Operator) -> Incident:
    """`finished` frees the unit."""
    return await desk.operate(
        incident_id, lambda change: progress.advance_unit(change, incident_id, dispatch_id, step.state, step.place)
    )


@router.post("/incidents/{incident_id}/finish")
async def finish(incident_id: Id, desk: Operator, ending: Finish | None = None) -> Incident:
    return await desk.operate(
        incident_id, lambda change: progress.finish(change, incident_id, **dict(ending or Finish()))
    )


@router.post("/incidents/{incident_id}/cancel")
async def cancel(incident_id: Id, ending: Cancellation, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: progress.cancel(change, incident_id, **dict(ending)))
