"""The pile of incidents that lack a unit, and which of them a change among the units puts back in line.

Each has a horizon. A unit that goes matters where it was within that. One that comes matters where it would be, and
one search from the unit tells that of the whole pile. Where the horizon has no end, as when no unit was free, the
newcomer is offered to a few at a time, in order, until one takes it.

A unit that comes free, or that moves to where a rule would send it, is offered at once, so that no newer call overtakes
the pile. Other changes among the units wait until the line is empty: trackers could keep its tail from being served.
"""

import logging
from collections.abc import Collection, Set
from typing import Literal, NamedTuple

import psycopg
from pydantic import TypeAdapter

from dispatchd.base.store.database import error_summary
from dispatchd.base.store.deferring import Table, run_aside
from dispatchd.base.store.facts import recall
from dispatchd.base.store.rows import as_json
from dispatchd.base.store.working_set import Fact
from dispatchd.room.control import Change, View
from dispatchd.room.dispatch.on_offer import OnOffer
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.surveys import Goal

# Within a severity: those with nobody, then those with a lesser unit, then those whose fit unit is late.
IN_ORDER = """
ORDER BY array_position(ARRAY['high', 'medium', 'low'], severity), status <> 'open',
    coalesce(advice->'has_fit_unit' = 'true', false), id
"""
_IN_PILE = """
closed_at IS NULL
AND (waiting_reason IN ('no_compliant_unit', 'awaiting_operator') OR (status <> 'open' AND advice IS NOT NULL))
"""
_OFFERED = f"""
SELECT json_build_array(marks, newcomers, unsettled) FROM offered_units
WHERE EXISTS (SELECT FROM incidents WHERE {_IN_PILE})
"""
_BOUNDED = f"""
SELECT id, (location->'latitude')::float, (location->'longitude')::float, (location->>'radius_m')::int, neighbourhood,
    (horizon->%(bound)s::text->%(type)s::text)::float
FROM incidents WHERE {_IN_PILE} AND assessed AND horizon->%(bound)s::text ? %(type)s::text
"""
# One that could not be assessed has a round of its own, and must not stand in the way of the rest.
_AT_REST = f"{_IN_PILE} AND assessed AND reassess_at IS NULL"
_MARK_THESE = f"UPDATE incidents SET assessed = false WHERE {_AT_REST} AND id = ANY(%(ids)s::bigint[])"
_MARK_AFFECTED = f"""
UPDATE incidents SET assessed = false WHERE {_AT_REST} AND (
    horizon IS NULL OR horizon->'units' @> ANY(%(units)s::jsonb[]) OR %(reached)s::jsonb ? id::text
    OR (%(may_divert)s AND severity = 'high')
)
"""
_MARK_NEXT_FOR_NEWCOMERS = f"""
UPDATE incidents SET assessed = false WHERE id = ANY(ARRAY(
    SELECT id FROM incidents WHERE {_AT_REST} AND EXISTS (
        SELECT FROM jsonb_each_text(%(types)s::jsonb) AS newcomer (unit_id, unit_type)
        WHERE NOT horizon->'minutes' ? unit_type AND NOT horizon->'units' @> unit_id::jsonb
    ) {IN_ORDER} LIMIT %(most)s
))
"""

log = logging.getLogger(__name__)


class Offered(NamedTuple):
    marks: dict[int, int]
    newcomers: frozenset[int] = frozenset()
    """Free units that some of the pile may not have been offered yet."""
    unsettled: frozenset[int] = frozenset()
    """Units that have gone or moved, of which the pile has yet to hear."""


OFFERED: Fact[Offered | None] = Fact(_OFFERED, TypeAdapter(Offered | None).validate_json)
"""None while there is no pile."""
_OFFERED_UNITS = Table("offered_units")


async def is_out_of_date(view: View) -> bool:
    offered = await recall(view.connection, OFFERED)
    return offered is not None and offered != Offered((await OnOffer.now(view)).marks())


class Pile:
    """For one change. Between `catch_up` and `leave`, incidents are assessed."""

    def __init__(self, change: Change, units: OnOffer, stored: Offered | None) -> None:
        self._change, self._units, self._stored = change, units, stored
        _, self._newcomers, self._unsettled = stored or Offered({})

    async def catch_up(self, most: int, *, settles: bool) -> bool:
        """Put back in line those that must be among the next `most` to be assessed. Whether there were any."""
        if not self._stored:
            return False
        before, marks, marked = self._stored.marks, self._units.marks(), 0
        changed = {unit_id for unit_id, _ in marks.items() ^ before.items()}
        placed = [unit for unit in self._units.free if unit.id in changed]
        self._newcomers |= {unit.id for unit in placed}
        self._unsettled |= changed
        if news := self._unsettled if settles else {unit.id for unit in placed if before.get(unit.id, -1) < 0}:
            marked, self._unsettled = await self._mark_affected(news), self._unsettled - news
        moved = [unit for unit in placed if unit.id in self._unsettled]
        if self._change.config.dispatch.mode == "automatic" and (in_time := await self._reached_by(moved, "in_time")):
            marked += await run_aside(self._change.connection, _MARK_THESE, {"ids": in_time})
        if types := {unit.id: unit.type for unit in self._units.free if unit.id in self._newcomers}:
            values = {"types": as_json(types), "most": most}
            offered_to = await run_aside(self._change.connection, _MARK_NEXT_FOR_NEWCOMERS, values)
            marked += offered_to
            if offered_to < most:
                self._newcomers = frozenset()
        return marked > 0

    async def leave(self, sent: Collection[int], *, has_grown: bool) -> Offered:
        if not (self._stored or has_grown):
            return Offered({})
        still_free = self._newcomers.intersection(unit.id for unit in self._units.free)
        now = Offered(self._units.marks(), still_free, self._unsettled.union(sent))
        if now != self._stored:
            await _OFFERED_UNITS.update(self._change.connection, 1, now._asdict())
        return now

    async def _mark_affected(self, unit_ids: Set[int]) -> int:
        reached = await self._reached_by([unit for unit in self._units.free if unit.id in unit_ids], "minutes")
        values: dict[str, object] = {"units": list(map(str, unit_ids)), "reached": as_json(dict.fromkeys(reached))}
        may_divert = not unit_ids.isdisjoint(self._units.errands)
        return await run_aside(self._change.connection, _MARK_AFFECTED, values | {"may_divert": may_divert})

    async def _reached_by(self, units: list[CrewedUnit], bound: Literal["minutes", "in_time"]) -> list[int]:
        """One search for each type, however many came."""
        connection, reached = self._change.connection, []
        for unit_type in {unit.type for unit in units}:
            rows = await (await connection.execute(_BOUNDED, {"type": unit_type, "bound": bound})).fetchall()
            goals = {
                incident_id: Goal(name if latitude is None else Point(latitude, longitude), radius_m or 0, minutes)
                for incident_id, latitude, longitude, radius_m, name, minutes in rows
            }
            starts = [unit.start for unit in units if unit.type == unit_type]
            try:
                in_reach = await self._change.router.goals_in_reach(connection, starts, set(goals.values()))
            except psycopg.Error:
                raise
            except Exception as error:  # noqa: BLE001 - Each one's own assessment will then meet it, and alarm.
                log.warning("the search from a unit failed, so all who wait are assessed: %s", error_summary(error))
                in_reach = set(goals.values())
            reached += [incident_id for incident_id, goal in goals.items() if goal in in_reach]
        return reached
