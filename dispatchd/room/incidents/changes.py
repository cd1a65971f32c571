"""The one way in: every source opens and changes incidents with these functions."""

import logging
from collections.abc import Mapping
from typing import Any

import psycopg
from pydantic_core import to_jsonable_python

from dispatchd.base.store.deferring import run_aside
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.incidents.needs import needed_type
from dispatchd.room.incidents.owners import owner_for
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.incidents.storage import add_incident, add_to_history, update_incident
from dispatchd.room.model.decision import Cause, Reassessment
from dispatchd.room.model.incident import Event, HistoryEntry, Incident, Report, WaitingReason
from dispatchd.room.routing.places import Place, Point

_SAME_SPOT_M = 50
# What the choice of a unit depends on.
_GROUNDS = frozenset(
    {"status", "severity", "type", "unit_type", "triaged", "location", "neighbourhood", "principal_id", "custody"}
)
# Whether a repeat call is covered depends on its earlier relatives alone, so this cannot go round in a circle.
_MARK_REPEATS_DUE = """
UPDATE incidents SET assessed = false
WHERE %(principal)s IN (id, principal_id) AND id > %(id)s
  AND status = 'open' AND assessed AND waiting_reason = 'repeat_call'
"""

log = logging.getLogger(__name__)


async def open_incident(change: Change, report: Report) -> int:
    """Open an incident, located or not. Finding it a unit is a later change, which cannot undo this one."""
    values = dict(report) | await _whereabouts(change, report)
    values["region"] = report.region or change.config.organisation.region_for(values["neighbourhood"])
    values |= {"opened_at": change.now, "shift": change.config.shift_at(change.now)}
    row = values | {"owner": owner_for(change.config.organisation, values["region"])}
    is_due = report.place is not None or report.custody != "ours" or report.severity == "high"
    incident_id = await add_incident(change.connection, row, protocol_time(change), is_due=is_due)
    await record(change, incident_id, Event.OPENED, after=values)
    return incident_id


async def amend(
    change: Change,
    incident: Incident,
    event: Event,
    note: Mapping[str, Any] | None = None,
    is_move: bool | None = None,
    /,
    **values: Any,
) -> Incident:
    """Give fields new values, and keep the old ones in the history, with `note`. No news leaves no trace.

    `is_move` says whether a new place is news to a crew, where the distance alone cannot.
    """
    amended = incident.model_copy(update=values)
    if "location" in values:
        values |= await _whereabouts(change, amended)
        if amended.status != "open" or amended.place == incident.place:
            del values["waiting_reason"]
        if amended.is_placed_by_person and incident.positions:
            overruled = {"standing": "passed_over", "is_move": False}
            values["positions"] = tuple(each.model_copy(update=overruled) for each in incident.positions)
        region_for = change.config.organisation.region_for
        if incident.region in (None, region_for(incident.neighbourhood)):  # Otherwise someone has chosen it.
            values["region"] = region_for(values["neighbourhood"])
    if values.get("region", incident.region) != incident.region:
        values["owner"] = owner_for(change.config.organisation, values["region"])
    after = {name: value for name, value in values.items() if value != getattr(incident, name)}
    is_move = has_moved(incident.place, amended.place) if is_move is None else is_move
    cause = _cause_to_reassess(change, incident, amended, is_move=is_move)
    doubt = {"reassessment": _reassessment(change, incident, cause)} if cause else {}
    if after:
        may_lack = amended.status == "open" or amended.advice or after.get("custody") == "ours"
        is_due = cause or (may_lack and not _GROUNDS.isdisjoint(after))
        await update_incident(change.connection, incident.id, after | doubt | ({"assessed": False} if is_due else {}))
    if (incident.principal_id or incident.dependants) and after.keys() & {*_GROUNDS, "waiting_reason"}:
        family = {"id": incident.id, "principal": incident.principal_id or incident.id}
        await run_aside(change.connection, _MARK_REPEATS_DUE, family)
    if after or note:
        before = {name: getattr(incident, name) for name in after}
        await record(change, incident.id, event, before, {**after, **(note or {})})
    amended = incident.model_copy(update=after | doubt)
    if is_move:
        await _follow_move(change, amended)
    return amended


async def record(
    change: Change,
    incident_id: int,
    event: Event,
    before: Mapping[str, Any] | None = None,
    after: Mapping[str, Any] | None = None,
) -> None:
    """Add an entry to the history, which also tells the observers that the incident changed."""
    entry = HistoryEntry(
        incident_id=incident_id,
        at=change.now,
        event=event,
        author=change.author,
        before=to_jsonable_python(before),
        after=to_jsonable_python(after),
    )
    await add_to_history(change.connection, entry)
    change.entries.append(entry)


async def mark_due(change: Change, incident_id: int) -> None:
    """Its units have changed, so dispatch must look at it again."""
    await update_incident(change.connection, incident_id, {"assessed": False})


def _cause_to_reassess(change: Change, before: Incident, after: Incident, *, is_move: bool) -> Cause | None:
    if after.status == "open" or after.closed_at:
        return None
    if after.general_alert_at and not before.general_alert_at:
        return "general_alert"
    needed_before, needed = (needed_type(change.config, each) for each in (before, after))
    if after.urgency > before.urgency:
        return "graver_triage"
    if not change.config.fleet.fits(needed_before, needed):
        return "graver_triage" if change.config.fleet.fits(needed, needed_before) else "other_need"
    return "new_place" if is_move else None


def _reassessment(change: Change, incident: Incident, cause: Cause) -> Reassessment:
    earlier = incident.reassessment.need_changed_at if incident.reassessment else None
    return Reassessment(cause=cause, at=change.now, need_changed_at=earlier if cause == "new_place" else change.now)


def has_moved(before: Place | None, after: Place | None) -> bool:
    if isinstance(before, Point) and isinstance(after, Point):
        return before.metres_to(after) > _SAME_SPOT_M
    return before != after


async def _follow_move(change: Change, incident: Incident) -> None:
    """Whoever was sent to the old place must hear of the new one."""
    if on_the_way := [each.unit.call_sign for each in incident.active_dispatches if not each.arrived_at]:
        text = f"the place of incident {incident.id} has changed; tell {', '.join(on_the_way)}"
        await raise_alarm(change.connection, "place_changed", str(incident.id), text)
    place = {name: getattr(incident, name) for name in ("location", "neighbourhood", "address", "fixed_line")}
    for dependant in incident.dependants:
        other = await get_incident(change.connection, dependant.id)
        if other.source == "support" and not other.closed_at:
            await amend(change, other, Event.CORRECTED, **place)


def protocol_time(change: Change) -> str:
    return f"{change.now.astimezone(change.config.time_zone):%Y%m%d%H%M%S}"


async def _whereabouts(change: Change, report: Report) -> dict[str, Any]:
    """What follows from a new place."""
    if report.place is None:
        return {"neighbourhood": None, "derived_address": None, "waiting_reason": WaitingReason.NO_LOCATION}
    neighbourhood = derived = None
    try:
        network = await change.router.network(change.connection)
        neighbourhood = network.neighbourhood_of(report.place)
        if report.location and not report.is_vaguer_than(change.config.roads.street_radius_m):
            derived = network.address_at(report.location.point, report.location.radius_m or 0)
    except psycopg.Error:
        raise
    except Exception:  # The incident matters more. If the roads are at fault, its assessment will alarm.
        log.warning("an incident's place could not be named", exc_info=neighbourhood is not None)
    return {"neighbourhood": neighbourhood or report.neighbourhood, "derived_address": derived, "waiting_reason": None}
