"""The audit trail and the alarms."""

from typing import Annotated

from fastapi import APIRouter, Query

from dispatchd.base.values import Line
from dispatchd.room.alarm_handling import acknowledge, dismiss
from dispatchd.room.alarms.board import Alarm, active_alarms
from dispatchd.room.audit import AuditEntry, find_entries
from dispatchd.web.access import Operator, Reader, Supervisor
from dispatchd.web.gate import API_PREFIX
from dispatchd.web.paging import ById, Page, Paging

router = APIRouter(prefix=API_PREFIX, tags=["oversight"])

_AUDIT = ById("audit")


class AuditFilter(Paging):
    subject: Line | None = None
    action: Line | None = None
    author: Line | None = None
    refused: bool = False


@router.get("/audit")
async def read_audit(query: Annotated[AuditFilter, Query()], desk: Supervisor) -> Page[AuditEntry]:
    """Newest first."""
    wanted = query.model_dump(exclude={"limit", "cursor"})
    async with desk.view() as view:
        entries = await find_entries(view.connection, **wanted, limit=query.rows_to_fetch, below=query.after(_AUDIT))
    return query.page_by_id(_AUDIT, entries)


@router.get("/alarms")
async def list_alarms(desk: Reader) -> list[Alarm]:
    async with desk.view() as view:
        return await active_alarms(view.connection)


@router.delete("/alarms/{kind}/{subject}", status_code=204)
async def dismiss_alarm(kind: Line, subject: Line, desk: Operator) -> None:
    """An alarm whose cause is still there comes back."""
    async with desk.view() as view:
        await dismiss(view, kind, subject)


@router.put("/alarms/{kind}/{subject}/acknowledgement", status_code=204)
async def acknowledge_alarm(kind: Line, subject: Line, desk: Operator) -> None:
    """It stays active, and is no longer repeated."""
    async with desk.view() as view:
        await acknowledge(view, kind, subject)
