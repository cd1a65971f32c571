"""The register of fixed lines' addresses."""

from fastapi import APIRouter

from dispatchd.api.access import Operator, Reader
from dispatchd.bd112l.locating import look_up
from dispatchd.bd112l.status import CarrierStatus, carrier_statuses
from dispatchd.errors import NotFound
from dispatchd.incidents.fixed_lines import locate_again
from dispatchd.incidents.model import Incident
from dispatchd.values import Id, Line
from gateway.records import LineLocation

router = APIRouter(tags=["bd112l"])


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
