"""The queries and reports of SOS-Rota RF04."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from dispatchd.base.store.pool import Pool
from dispatchd.base.values import Id
from dispatchd.room.control import View
from dispatchd.room.reports import figures, listings
from dispatchd.room.reports.overview import CONTENT_POLICY, overview
from dispatchd.room.reports.selection import DispatchFilter, IncidentFilter, select
from dispatchd.web.access import Desk, Reader
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.paging import Order, Page, Ranking
from dispatchd.web.tables import JSON_OR_CSV, Tabular, tabular

router = APIRouter(prefix=API_PREFIX, tags=["reports"])

_INCIDENTS = Order[listings.IncidentPlace]("incidents", listings.IncidentPlace)
_DISPATCHES = Order[listings.DispatchPlace]("dispatches", listings.DispatchPlace)
_RESPONSE_TIMES, _NEIGHBOURHOODS = Ranking("response-times"), Ranking("neighbourhoods")
_MOST_AT_ONCE = 2
_LONGEST_QUERY_S = 60
_turns: WeakKeyDictionary[Pool, asyncio.Semaphore] = WeakKeyDictionary()


class IncidentQuery(Tabular, IncidentFilter):
    pass


class DispatchQuery(Tabular, DispatchFilter):
    pass


@contextlib.asynccontextmanager
async def _in_turn(desk: Desk) -> AsyncIterator[View]:
    """Queries of the past queue without a connection, so that a crowd of them leaves the pool to the calls."""
    turns = _turns.setdefault(desk.room.pool, asyncio.Semaphore(_MOST_AT_ONCE))
    try:
        await asyncio.wait_for(turns.acquire(), _LONGEST_QUERY_S)
    except TimeoutError:
        raise HTTPException(503, "other reports are being made; try again") from None
    try:
        async with desk.view() as view, view.connection.unhurried(_LONGEST_QUERY_S):
            yield view
    finally:
        turns.release()


@router.get("/incidents", response_model=Page[listings.IncidentRow], responses=JSON_OR_CSV)
async def list_incidents(query: Annotated[IncidentQuery, Query()], desk: Reader) -> Response:
    """The most severe first, and then the oldest. With no `status`, those in hand.

    A page that is asked for by `cursor` begins with any that a new severity has moved to an earlier page.
    """
    after = query.after(_INCIDENTS)
    async with desk.view() if query.only_in_hand else _in_turn(desk) as view:
        rows, places = await listings.walk_incidents(view, query, query.rows_to_fetch, query.offset, after)
    return tabular(query.page(_INCIDENTS, rows, lambda row: places[row.id]), query.format)


@router.get("/units/{unit_id}/dispatches", response_model=Page[listings.DispatchRow], responses=JSON_OR_CSV)
async def list_unit_dispatches(unit_id: Id, query: Annotated[DispatchQuery, Query()], desk: Reader) -> Response:
    """Newest first. The period is that of the dispatch."""
    after = query.after(_DISPATCHES)
    async with _in_turn(desk) as view:
        rows = await listings.find_dispatches(view, unit_id, query, query.rows_to_fetch, query.offset, after)
    page = query.page(_DISPATCHES, rows, lambda row: listings.DispatchPlace(row.dispatched_at, row.id))
    return tabular(page, query.format)


@router.get("/reports/response-times", response_model=Page[figures.ResponseTimes], responses=JSON_OR_CSV)
async def report_response_times(query: Annotated[IncidentQuery, Query()], desk: Reader) -> Response:
    """From opening until the first unit was on scene, by severity. Measured times only."""
    async with _in_turn(desk) as view:
        rows = await figures.response_times(view, await select(view, query))
    return tabular(query.page_of_ranking(_RESPONSE_TIMES, rows, lambda row: row.severity), query.format)


@router.get("/reports/neighbourhoods", response_model=Page[figures.NeighbourhoodCount], responses=JSON_OR_CSV)
async def report_neighbourhoods(query: Annotated[IncidentQuery, Query()], desk: Reader) -> Response:
    """The busiest first."""
    async with _in_turn(desk) as view:
        rows = await figures.neighbourhood_counts(view, await select(view, query))
    return tabular(query.page_of_ranking(_NEIGHBOURHOODS, rows, lambda row: row.neighbourhood or ""), query.format)


@router.get("/reports/summary")
async def report_summary(desk: Reader) -> figures.Summary:
    """What waits and what is free, now."""
    async with desk.view() as view:
        return await figures.summary(view)


@router.get("/reports/overview", response_class=Response, responses={200: {"content": {"text/html": {}}}})
async def report_overview(query: Annotated[IncidentFilter, Query()], desk: Reader) -> Response:
    """The map and the response times, as one self-contained page."""
    async with _in_turn(desk) as view:
        return HTMLResponse(await overview(view, query), headers={"Content-Security-Policy": CONTENT_POLICY})
