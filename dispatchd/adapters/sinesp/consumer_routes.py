"""The feed's consumers."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from dispatchd.adapters.sinesp import backlog, consumers, removal, skipping
from dispatchd.adapters.sinesp.consumers import ConsumerChanges, Issuer, Name, NewConsumer, Registration, Renewal
from dispatchd.adapters.sinesp.packets import packet_schema
from dispatchd.base.values import Id, Line, Value
from dispatchd.site.certificates import issue_by_site
from dispatchd.web.access import Administrator, Reader, Supervisor
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.paging import ById, Page, Paging

router = APIRouter(prefix=API_PREFIX, tags=["consumers"])

_PACKETS = ById("packets")


class Skip(Value):
    reason: Line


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


@router.delete("/consumers/{name}", status_code=204)
async def remove_consumer(name: Name, request: Request, desk: Administrator) -> None:
    """Its connection is cut, and its queue, its log and its files are deleted. The name can be used again."""
    await removal.remove_consumer(desk.room, request.app.state.site, desk.user.author, name)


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
        log = await backlog.read_log(view.connection, name, query.rows_to_fetch, query.offset, query.after(_PACKETS))
    return query.page(_PACKETS, log, lambda logged: logged.packet)


@router.post("/consumers/{name}/packets/{number}/skip", status_code=204)
async def skip_packet(name: Name, number: Id, skip: Skip, desk: Supervisor) -> None:
    """Only its oldest unacknowledged packet. That incident's next packet has every field."""
    async with desk.change() as change:
        await skipping.skip_packet(change, name, number, skip.reason)


@router.get("/packet-schema", tags=["coordination"])
async def read_packet_schema(_desk: Reader) -> dict[str, Any]:
    """The JSON Schema of the feed's packets."""
    return packet_schema()


def _issuer(request: Request) -> Issuer:
    return partial(issue_by_site, request.app.state.site)
