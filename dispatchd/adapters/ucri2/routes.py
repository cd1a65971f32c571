"""Incidents handed to other control rooms, and taken from them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from dispatchd.adapters.ucri2 import offering, taking
from dispatchd.adapters.ucri2.handovers import Handover, handovers_of, latest_handovers, original_of
from dispatchd.adapters.ucri2.inbox import KeptAside, kept_aside
from dispatchd.base.errors import NotFound
from dispatchd.base.values import Id, Prose, Value
from dispatchd.room.model.incident import Incident
from dispatchd.web.access import Operator, Reader, Supervisor
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.paging import ById, Page, Paging

router = APIRouter(prefix=API_PREFIX, tags=["ucri2"])

_HANDOVERS, _KEPT_ASIDE = ById("handovers"), ById("kept-aside")


class Rejection(Value):
    cause: Prose


class NewRemark(Value):
    text: Prose


@router.post("/incidents/{incident_id}/handovers", status_code=202)
async def hand_over(incident_id: Id, request: offering.HandoverRequest, desk: Operator) -> Incident:
    """It stays ours until the peer accepts it."""
    return await desk.operate(incident_id, lambda change: offering.offer(change, incident_id, request))


@router.get("/incidents/{incident_id}/handovers")
async def list_incident_handovers(incident_id: Id, desk: Reader) -> list[Handover]:
    async with desk.view() as view:
        return await handovers_of(view.connection, incident_id)


@router.get("/incidents/{incident_id}/original")
async def read_original(incident_id: Id, desk: Reader) -> Response:
    """The peer's latest incident message, with every field as it came."""
    async with desk.view() as view:
        if original := await original_of(view.connection, incident_id):
            return Response(original, media_type="application/json")
    raise NotFound(f"incident {incident_id} did not come from a peer")


@router.post("/incidents/{incident_id}/accept")
async def accept_offer(incident_id: Id, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: taking.accept(change, incident_id))


@router.post("/incidents/{incident_id}/reject")
async def reject_offer(incident_id: Id, rejection: Rejection, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: taking.reject(change, incident_id, rejection.cause))


@router.post("/incidents/{incident_id}/remarks", status_code=202)
async def send_remark(incident_id: Id, remark: NewRemark, desk: Operator) -> Incident:
    """To each peer that shares the incident."""
    return await desk.operate(incident_id, lambda change: offering.send_remark(change, incident_id, remark.text))


@router.get("/ucri2/handovers")
async def list_handovers(paging: Annotated[Paging, Query()], desk: Reader) -> Page[Handover]:
    """Newest first."""
    async with desk.view() as view:
        found = await latest_handovers(view.connection, paging.rows_to_fetch, paging.offset, paging.after(_HANDOVERS))
    return paging.page_by_id(_HANDOVERS, found)


@router.get("/ucri2/kept-aside")
async def list_kept_aside(paging: Annotated[Paging, Query()], desk: Supervisor) -> Page[KeptAside]:
    """The messages that could not be processed, newest first."""
    async with desk.view() as view:
        found = await kept_aside(view.connection, paging.rows_to_fetch, paging.offset, paging.after(_KEPT_ASIDE))
    return paging.page_by_id(_KEPT_ASIDE, found)
