"""Units, teams and professionals."""

import asyncio
from contextlib import AbstractAsyncContextManager
from datetime import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from dispatchd.base.files.table_files import Reading
from dispatchd.base.garbage import no_full_collections
from dispatchd.base.values import Id, Typed, Value
from dispatchd.room.control import Change
from dispatchd.room.dispatch.waiting import serve_briefly
from dispatchd.room.fleet import importing, positions, professionals, queries, teams, units
from dispatchd.room.fleet.editing import editing, fleet_change
from dispatchd.room.fleet.queries import Team, Unit, UnitFilter
from dispatchd.room.fleet.register import Professional, Status
from dispatchd.room.fleet.roster import ImportedFleet
from dispatchd.room.fleet.roster_files import parse_roster_file
from dispatchd.room.fleet.storage import read_register
from dispatchd.web.access import Desk, Operator, Reader, Supervisor
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.paging import ById, Page, Paging
from dispatchd.web.tables import JSON_OR_CSV, Tabular, tabular
from dispatchd.web.uploads import FileQuery, file_body, gathered_warnings

router = APIRouter(prefix=API_PREFIX, tags=["fleet"])

_UNITS, _TEAMS, _PROFESSIONALS = ById("units"), ById("teams"), ById("professionals")


class UnitQuery(UnitFilter, Tabular):
    pass


class TeamQuery(Paging):
    unit_id: Id | None = None


class NewStatus(Typed):
    status: Status


class UnitKind(Value):
    name: str
    crew: tuple[str, ...]
    stands_in_for: tuple[str, ...]


class Shift(Value):
    name: str
    starts_at: time
    current: bool


def _change(desk: Desk) -> AbstractAsyncContextManager[Change]:
    return fleet_change(desk.room, desk.user.author)


@router.get("/unit-types")
async def list_unit_types(desk: Reader) -> list[UnitKind]:
    return [UnitKind(name=name, **dict(kind)) for name, kind in desk.room.config.fleet.unit_types.items()]


@router.get("/shifts")
async def list_shifts(desk: Reader) -> list[Shift]:
    config = desk.room.config
    current = config.shift_at(desk.room.clock())
    return [Shift(name=name, starts_at=start, current=name == current) for name, start in config.fleet.shifts.items()]


@router.post("/fleet/imports", openapi_extra=file_body("text/csv", "text/plain"))
async def import_fleet(request: Request, query: Annotated[FileQuery, Query()], desk: Supervisor) -> ImportedFleet:
    """The body is a CSV file, a workbook or a YAML file. All of it is taken, or none."""
    data = await request.body()
    # On the largest YAML, a full collection would hold up calls for a second.
    with no_full_collections(), gathered_warnings() as warnings:
        imported = await _import(desk, data, Reading(query.encoding, query.sheet, warnings.append))
    return imported.model_copy(update={"warnings": warnings})


async def _import(desk: Desk, data: bytes, reading: Reading) -> ImportedFleet:
    roster = await asyncio.to_thread(parse_roster_file, data, "body", reading)
    return await importing.import_fleet(desk.room, desk.user.author, roster)


@router.get("/units", response_model=Page[Unit], responses=JSON_OR_CSV)
async def list_units(query: Annotated[UnitQuery, Query()], desk: Reader) -> Response:
    async with desk.view() as view:
        return tabular(query.page_of_all(_UNITS, await queries.find_units(view, query)), query.format)


@router.post("/units", status_code=201)
async def add_unit(new: units.NewUnit, desk: Supervisor) -> Unit:
    """It is inactive until it has a team."""
    async with _change(desk) as change:
        async with editing(change) as draft:
            unit_id = await units.add_unit(draft, new)
        return await queries.get_unit(change, unit_id)


@router.get("/units/{unit_id}")
async def get_unit(unit_id: Id, desk: Reader) -> Unit:
    async with desk.view() as view:
        return await queries.get_unit(view, unit_id)


@router.patch("/units/{unit_id}")
async def change_unit(unit_id: Id, changes: units.UnitChanges, desk: Supervisor) -> Unit:
    async with _change(desk) as change:
        async with editing(change) as draft:
            await units.change_unit(draft, unit_id, changes)
        unit = await queries.get_unit(change, unit_id)
    if changes.call_sign:
        await serve_briefly(desk.room)  # Rankings that named it are due.
    return unit


@router.put("/units/{unit_id}/status")
async def set_unit_status(unit_id: Id, body: NewStatus, desk: Operator) -> Unit:
    """A unit that is in service takes this status when that ends."""
    return await change_unit(unit_id, units.UnitChanges(status=body.status), desk)


@router.put("/units/{unit_id}/position")
async def report_position(unit_id: Id, position: positions.UnitPosition, desk: Operator) -> positions.PositionReport:
    async with desk.view() as view:
        return await positions.report_position(view, unit_id, position)


@router.delete("/units/{unit_id}", status_code=204)
async def delete_unit(unit_id: Id, desk: Supervisor) -> None:
    async with _change(desk) as change, editing(change) as draft:
        await units.delete_unit(draft, unit_id)


@router.get("/teams")
async def list_teams(query: Annotated[TeamQuery, Query()], desk: Reader) -> Page[Team]:
    async with desk.view() as view:
        return query.page_of_all(_TEAMS, await queries.find_teams(view, query.unit_id))


@router.post("/teams", status_code=201)
async def add_team(new: teams.NewTeam, desk: Supervisor) -> Team:
    async with _change(desk) as change:
        async with editing(change) as draft:
            team_id = teams.add_team(draft, new)
        return await queries.get_team(change, team_id)


@router.get("/teams/{team_id}")
async def get_team(team_id: Id, desk: Reader) -> Team:
    async with desk.view() as view:
        return await queries.get_team(view, team_id)


@router.patch("/teams/{team_id}")
async def change_team(team_id: Id, changes: teams.TeamChanges, desk: Supervisor) -> Team:
    async with _change(desk) as change:
        async with editing(change) as draft:
            teams.change_team(draft, team_id, changes)
        return await queries.get_team(change, team_id)


@router.delete("/teams/{team_id}", status_code=204)
async def delete_team(team_id: Id, desk: Supervisor) -> None:
    async with _change(desk) as change, editing(change) as draft:
        teams.delete_team(draft, team_id)


@router.get("/professionals")
async def list_professionals(query: Annotated[Paging, Query()], desk: Reader) -> Page[Professional]:
    async with desk.view() as view:
        return query.page_of_all(_PROFESSIONALS, list((await read_register(view.connection)).professionals.values()))


@router.post("/professionals", status_code=201)
async def add_professional(new: professionals.NewProfessional, desk: Supervisor) -> Professional:
    async with _change(desk) as change, editing(change) as draft:
        return draft.fleet.professional(professionals.add_professional(draft, new))


@router.get("/professionals/{professional_id}")
async def get_professional(professional_id: Id, desk: Reader) -> Professional:
    async with desk.view() as view:
        return (await read_register(view.connection)).professional(professional_id)


@router.patch("/professionals/{professional_id}")
async def change_professional(
    professional_id: Id, changes: professionals.ProfessionalChanges, desk: Supervisor
) -> Professional:
    async with _change(desk) as change, editing(change) as draft:
        professionals.change_professional(draft, professional_id, changes)
        return draft.fleet.professional(professional_id)


@router.delete("/professionals/{professional_id}", status_code=204)
async def delete_professional(professional_id: Id, desk: Supervisor) -> None:
    async with _change(desk) as change, editing(change) as draft:
        professionals.delete_professional(draft, professional_id)
