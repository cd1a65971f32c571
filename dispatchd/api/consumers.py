"""The feed's consumers."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request

from dispatchd.api.access import Administrator, Supervisor
from dispatchd.api.paging import Page, Paging
from dispatchd.sinesp import backlog, consumers
from dispatchd.sinesp.consumers import ConsumerChanges, Issuer, Name, NewConsumer, Registration, Renewal
from dispatchd.site.certificates import issue_by_site

router = APIRouter(tags=["consumers"])


@router.get("/consumers")
async def list_consumers(desk: Supervisor) -> list[backlog.Standing]:
    async with desk.view() as view:
        return await backlog.list_consumers(view.connection)


@router.post("/consumers", status_code=201)
async def add_consumer(new: NewConsumer, request: Request, desk: Administrator) -> Registration:
    """`key` and `path` are given only this once."""
    async with desk.change() as change:
        return await consumers.add_consumer(change, new, _issuer(request))


@router.patch("/consumers/{name}")
async def change_consumer(name: Name, changes: ConsumerChanges, desk: Administrator) -> Registration:
    """A live connection that the change no longer allows is cut."""
    async with desk.change() as change:
        return await consumers.change_consumer(change, name, changes)


@router.post("/consumers/{name}/renewals", status_code=201)
async def renew_consumer(name: Name, renewal: Renewal, request: Request, desk: Administrator) -> Registration:
    """The queue stays. The old certificate stops working at once."""
    async with desk.change() as change:
        return await consumers.renew_consumer(change, name, renewal, _issuer(request))


@router.get("/consumers/{name}/packets")
async def read_packet_log(
    name: Name, query: Annotated[Paging, Query()], desk: Supervisor
) -> Page[backlog.LoggedPacket]:
    """Newest first."""
    async with desk.view() as view:
        return query.page(await backlog.read_log(view.connection, name, query.rows_to_fetch, query.offset))


def _issuer(request: Request) -> Issuer:
    return partial(issue_by_site, request.app.state.site)
