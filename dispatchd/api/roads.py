"""The road network: its neighbourhoods, routes and closures."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request

from dispatchd.base.errors import Failure, Invalid, NotFound, Refused
from dispatchd.base.files.table_files import Reading
from dispatchd.base.files.text import decode_text
from dispatchd.base.values import Line, Value
from dispatchd.room.control import View
from dispatchd.room.roads import closure_orders
from dispatchd.room.roads.importing import ImportedRoads, import_network
from dispatchd.room.roads.typed_places import typed_place
from dispatchd.room.routing.city_files import parse_city, parse_city_files
from dispatchd.room.routing.closures import Closure, list_closures
from dispatchd.room.routing.places import Place, Point, Route
from dispatchd.web.access import Operator, Reader, Supervisor
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.uploads import SheetQuery, file_body, gathered_warnings

router = APIRouter(prefix=API_PREFIX, tags=["roads"])

_MOST_WORKBOOK_BYTES = 4_000_000  # Less than a command takes: the daemon reads it, beside its calls.


class Neighbourhood(Value):
    name: str
    centre: Point | None


class NewClosure(Value):
    road: Line
    """`A - B` between two neighbourhoods; on a map, a street's name or `way/ID`."""
    reason: Line


class CityTexts(Value):
    neighbourhoods: str
    """The text of a CSV file."""
    streets: str
    """The text of a CSV file."""


@router.get("/neighbourhoods")
async def list_neighbourhoods(desk: Reader) -> list[Neighbourhood]:
    async with desk.view() as view:
        centres = await view.router.neighbourhoods(view.connection)
    return [Neighbourhood(name=name, centre=centre) for name, centre in centres.items()]


@router.get("/routes")
async def find_route(origin: Annotated[Line, Query(alias="from")], to: Annotated[Line, Query()], desk: Reader) -> Route:
    """The fastest route. A place is a neighbourhood's name or `latitude,longitude`. 404 if there is no way."""
    async with desk.view() as view:
        start, end = await _covered_place(view, "from", origin), await _covered_place(view, "to", to)
        [route] = await view.router.routes_to(view.connection, end, [start])
    if route is None:
        raise NotFound(f"there is no way from {origin} to {to}: they are on separate networks, or a road is closed")
    return route


async def _covered_place(view: View, field: str, text: str) -> Place:
    try:
        place = await typed_place(view, text)
    except Refused:
        raise
    except Failure as failure:
        raise Invalid(field, str(failure)) from None
    if not await view.router.covers(view.connection, place):
        raise Invalid(field, f"{text} is outside the road network")
    return place


@router.get("/road-closures")
async def list_road_closures(desk: Reader) -> list[Closure]:
    async with desk.view() as view:
        return await list_closures(view.connection)


@router.post("/road-closures", status_code=201)
async def close_road(new: NewClosure, desk: Operator) -> Closure:
    """The next route avoids it."""
    async with desk.change() as change:
        return await closure_orders.close(change, new.road, new.reason)


@router.delete("/road-closures/{road:path}", status_code=204)
async def reopen_road(road: Line, desk: Operator) -> None:
    async with desk.change() as change:
        await closure_orders.reopen(change, road)


@router.put("/road-network")
async def replace_road_network(texts: CityTexts, desk: Supervisor) -> ImportedRoads:
    """Replace the network with a city of neighbourhoods. A map is imported with `dispatchd roads import`."""
    with gathered_warnings() as warnings:
        cleaned = {name: decode_text(text.encode(errors="replace"), name, warn=warnings.append) for name, text in texts}
        city, doubts = await asyncio.to_thread(parse_city, **cleaned)
    return await import_network(desk.room, desk.user.author, city, "API", warnings + doubts)


@router.put("/road-network/workbook", openapi_extra=file_body())
async def replace_road_network_from_workbook(
    request: Request, query: Annotated[SheetQuery, Query()], desk: Supervisor
) -> ImportedRoads:
    """The body is a workbook with a sheet of neighbourhoods and a sheet of streets."""
    files = [("body", await request.body())]
    with gathered_warnings() as warnings:
        reading = Reading(None, query.sheet, warnings.append)
        city, doubts = await asyncio.to_thread(parse_city_files, files, reading, _MOST_WORKBOOK_BYTES)
    return await import_network(desk.room, desk.user.author, city, "API", warnings + doubts)
