"""The register of fixed lines' addresses."""

from fastapi import APIRouter

from dispatchd.adapters.bd112l.status import CarrierStatus, carrier_statuses
from dispatchd.base.errors import NotFound
from dispatchd.base.values import Id, Line
from dispatchd.room.incidents.fixed_lines import locate_again
from dispatchd.room.incidents.line_lookup import look_up
from dispatchd.room.model.incident import Incident
from dispatchd.web.access import Operator, Reader
from dispatchd.web.gate import API_PREFIX
from gateway.records import LineLocation

router = APIRouter(prefix=API_PREFIX, tags=["bd112l"])


@router.get("/bd112l/lines/{number}")
async def look_up_line(number: Line, desk: Operator) -> LineLocation:
    """Each use is audited."""
    async with desk.view() as view:
        if line := await look_up(view, number):
            return line
    raise NotFound("that number is not in the BD-112L register")


@router.get("/bd112l/carriers")
async def list_carriers(desk: Reader) -> list[CarrierStatus]:
    async with desk.view() as view:
        return await carrier_statuses(view)


@router.post("/incidents/{incident_id}/locate")
async def locate(incident_id: Id, desk: Operator) -> Incident:
    """Look the caller's number up again, and give the incident that address and place."""
    return await desk.operate(incident_id, lambda change: locate_again(change, incident_id))
