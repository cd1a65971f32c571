"""The register of volunteers, and their alerts."""

from typing import Annotated

from fastapi import APIRouter, Query

from dispatchd.adapters.vasb import volunteers
from dispatchd.adapters.vasb.alerts import Alert, alerts_of
from dispatchd.adapters.vasb.volunteers import NewVolunteer, Volunteer
from dispatchd.base.values import Id, Value
from dispatchd.room.accounts.users import Password
from dispatchd.web.access import Administrator, Reader, Supervisor
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.paging import ById, Page, Paging

router = APIRouter(prefix=API_PREFIX, tags=["volunteers"])

_VOLUNTEERS = ById("volunteers")


class VolunteerChanges(Value):
    suspended: bool | None = None
    password: Password | None = None


@router.get("/volunteers")
async def list_volunteers(paging: Annotated[Paging, Query()], desk: Supervisor) -> Page[Volunteer]:
    above = paging.after(_VOLUNTEERS)
    async with desk.view() as view:
        found = await volunteers.list_volunteers(view.connection, paging.rows_to_fetch, paging.offset, above)
    return paging.page_by_id(_VOLUNTEERS, found)


@router.post("/volunteers", status_code=201)
async def add_volunteer(new: NewVolunteer, desk: Administrator) -> Volunteer:
    hashes = await volunteers.password_hashes(new.password)
    async with desk.change() as change:
        return await volunteers.add_volunteer(change, new, hashes)


@router.patch("/volunteers/{volunteer_id}")
async def change_volunteer(volunteer_id: Id, changes: VolunteerChanges, desk: Administrator) -> Volunteer:
    hashes = await volunteers.password_hashes(changes.password) if changes.password else None
    async with desk.change() as change:
        return await volunteers.change_volunteer(change, volunteer_id, suspended=changes.suspended, hashes=hashes)


@router.get("/incidents/{incident_id}/volunteers")
async def list_alerts(incident_id: Id, desk: Reader) -> list[Alert]:
    async with desk.view() as view:
        return await alerts_of(view.connection, incident_id)
