"""The incidents that lack a unit: the most severe is served first, and then the oldest."""

import asyncio
import contextlib
import json
import logging
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import psycopg

from dispatchd.base.store.database import DATABASE_AWAY, error_summary, fetch_value, is_passing
from dispatchd.base.store.facts import Wanted, learn, recall
from dispatchd.base.store.working_set import Fact
from dispatchd.base.workers import Busy
from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.decisions import assess
from dispatchd.room.dispatch.on_offer import OnOffer, facts_of_units
from dispatchd.room.dispatch.pile import IN_ORDER, OFFERED, Pile, is_out_of_date
from dispatchd.room.fleet.availability import FLEET, crewed_units
from dispatchd.room.incidents.queries import INCIDENT, get_incident
from dispatchd.room.incidents.storage import DISPATCHES, update_incident
from dispatchd.room.model.positions import Location
from dispatchd.room.routing.storage import ROADS

_REQUEST_PATIENCE_S = 2  # An answer to a person must not wait for a whole backlog.

_MOST_IN_CHANGE, _FEWEST_IN_CHANGE = 100, 4
_DUE = f"FROM incidents WHERE closed_at IS NULL AND NOT assessed {IN_ORDER} LIMIT"
_FIRST_DUE = f"SELECT id {_DUE} (%s::json #>> '{{}}')::int"
_LINE = Fact(
    f"SELECT array_to_json(ARRAY(SELECT json_build_array(id, reassess_at IS NOT NULL) {_DUE} {_MOST_IN_CHANGE + 1}))",
    json.loads,
)
_HEAD_OF_LINE = Fact(
    f"SELECT array_to_json(ARRAY(SELECT json_build_array(severity, location) {_DUE} {_FEWEST_IN_CHANGE}))", json.loads
)
_PUT_OFF = """
UPDATE incidents SET assessed = true, reassess_at = now() + %(pause_s)s * interval '1 s' WHERE id = %(id)s
RETURNING (SELECT reassess_at IS NULL FROM incidents WHERE id = %(id)s)
"""
_FAILED = """
SELECT id FROM incidents WHERE closed_at IS NULL AND reassess_at <= now() AND assessed ORDER BY reassess_at LIMIT %s
"""
_WAITED_ENOUGH = """
SELECT id FROM incidents
WHERE closed_at IS NULL AND advice IS NOT NULL AND assessed AND (advice->>'late_unit_at')::timestamptz <= %s
"""
_REPEATS = """
SELECT id FROM incidents WHERE closed_at IS NULL AND waiting_reason = 'repeat_call' AND id > %s ORDER BY id LIMIT %s
"""
_MARK_THESE_DUE = "UPDATE incidents SET assessed = false WHERE id = ANY(%s) AND closed_at IS NULL"
_MARK_ALL_DUE = """
UPDATE incidents SET assessed = false
WHERE closed_at IS NULL AND assessed AND (waiting_reason IS NOT NULL OR advice IS NOT NULL)
"""
_REPEATS_AT_ONCE = 20
_LEAST_RETRY_S = 0.5
_PAUSE_OVER_COST = 10  # A try that is slow to fail holds the turn, so it is made seldom.
_LONGEST_TURN_S = 0.02  # New calls wait for it.

log = logging.getLogger(__name__)


class _Turn(NamedTuple):
    has_more: bool
    has_sent: bool
    has_settled: bool
    is_unsettled: bool


async def reconsider_all(room: ControlRoom) -> None:
    """The roads or the rules may have changed."""
    async with room.change() as change:
        await change.connection.execute(_MARK_ALL_DUE)


async def reconsider_after_wait(room: ControlRoom) -> None:
    await _mark_due(room, _WAITED_ENOUGH, [room.clock()])


async def retry_failed(room: ControlRoom, most: int | None) -> None:
    """Put back in line those that a fault kept from being assessed: it may have passed."""
    await _mark_due(room, _FAILED, [most])


async def reconsider_repeats(room: ControlRoom, after: int) -> int | None:
    """Put the next few repeat calls back in line. The last of them, if there may be more."""
    marked = await _mark_due(room, _REPEATS, [after, _REPEATS_AT_ONCE])
    return marked[-1] if len(marked) == _REPEATS_AT_ONCE else None


async def _mark_due(room: ControlRoom, query: str, values: list[object]) -> list[int]:
    async with room.view() as view:
        found = [incident_id for (incident_id,) in await (await view.connection.execute(query, values)).fetchall()]
    if found:
        async with room.change() as change:
            await change.connection.execute(_MARK_THESE_DUE, [found])
    return found


async def serve_waiting(room: ControlRoom, *, patience_s: float = math.inf) -> bool:
    """Assess each incident that is due. Those that have piled up share a commit.

    Once `patience_s` has passed, the rest stay due for the daemon's round. The answer is whether any do.
    """
    most, is_seeking_culprit, deadline = _FEWEST_IN_CHANGE, False, time.monotonic() + patience_s
    may_settle = True  # Once, and again after each sending: units that keep moving must not keep it going.
    while await _look_ahead(room):
        taken: list[int] = []
        try:
            async with room.change(reading=_facts_for(room, most)) as change:
                began = time.monotonic()
                turn = await _assess_some(room, change, taken, most, may_settle=may_settle)
        except Exception as error:
            if is_passing(error) or not taken:
                raise
            most, is_seeking_culprit = 1, True
            if len(taken) > 1:
                continue
            await _put_off(room, taken[0], error, time.monotonic() - began)
        else:
            room.pace.note_work(began)
            may_settle = turn.has_sent or (may_settle and not turn.has_settled)
            if not (turn.has_more or (may_settle and turn.is_unsettled)):
                return False
            if not is_seeking_culprit:
                most = min(max(2 * len(taken), _FEWEST_IN_CHANGE), _MOST_IN_CHANGE)
        if time.monotonic() >= deadline:
            return True
    return False


async def serve_briefly(room: ControlRoom) -> None:
    """After a request has been committed. It stands whatever happens here, and the daemon's round does what is left."""
    try:
        await serve_waiting(room, patience_s=_REQUEST_PATIENCE_S)
    except psycopg.Error as error:
        log.warning("dispatch is left to the daemon's round: %s", error_summary(error))


class Dispatcher:
    """Serves the waiting beside the taps' commits, so that no call waits for the routing of the one before."""

    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._woken = asyncio.Event()
        self._is_serving = False

    @property
    def has_work(self) -> bool:
        return self._is_serving or self._woken.is_set()

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        while await self._woken.wait():
            self._woken.clear()
            self._is_serving = True
            try:
                with contextlib.suppress(*DATABASE_AWAY):  # The daemon's round finds what is left.
                    await serve_waiting(self._room)
            finally:
                self._is_serving = False


async def _look_ahead(room: ControlRoom) -> bool:
    """Whether there is any serving to do. What is learnt of the crews and of a circle is kept, so it is out of turn."""
    await room.pace.give_way(is_grave=True)
    began = time.monotonic()
    async with room.view() as view, view.connection.working_set():
        await learn(view.connection, Wanted([_HEAD_OF_LINE, OFFERED, ROADS, FLEET]))
        if not (head := await recall(view.connection, _HEAD_OF_LINE)):
            return await is_out_of_date(view)
        with contextlib.suppress(Exception):  # The assessment will meet the same fault, and deal with it.
            revision = (await recall(view.connection, FLEET)).revision
            await crewed_units(view.connection, view.config, view.config.shift_at(view.now), revision)
            for circle in (Location.model_validate(location) for _, location in head if location):
                if circle.radius_m:
                    await view.router.learn_circle(view.connection, circle.point, circle.radius_m)
    room.pace.add_work(time.monotonic() - began)
    await room.pace.give_way(is_grave=head[0][0] == "high")
    return True


def _facts_for(room: ControlRoom, most: int) -> list[Wanted]:
    general = [
        _LINE,
        OFFERED,
        ROADS,
        DISPATCHES.coming_id,
        *facts_of_units(room.config),
        *room.observed(by_incident=False),
    ]
    return [Wanted(general), Wanted([INCIDENT, *room.observed(by_incident=True)], most, _FIRST_DUE)]


async def _assess_some(room: ControlRoom, change: Change, taken: list[int], most: int, *, may_settle: bool) -> _Turn:
    connection, sent, has_grown = change.connection, set[int](), False
    line: list[tuple[int, bool]] = await recall(connection, _LINE)
    with _blaming(line, taken):
        units = await OnOffer.now(change)
    pile = Pile(change, units, await recall(connection, OFFERED))
    settles = may_settle and not line
    if await pile.catch_up(most, settles=settles):
        await learn(connection, *_facts_for(room, most))
        line = await recall(connection, _LINE)
    has_diverted, give_way_at = False, time.monotonic() + _LONGEST_TURN_S
    for incident_id, had_failed in line[:most]:
        taken.append(incident_id)
        await update_incident(
            connection, incident_id, {"assessed": True} | ({"reassess_at": None} if had_failed else {})
        )
        moves, is_lacking = await assess(change, await get_incident(connection, incident_id), units)
        if had_failed:
            await clear_alarm(connection, "dispatch_failed", str(incident_id))
        has_grown |= is_lacking
        if moves:
            sent.update(move.option.unit_id for move in moves)
            units.take(sent)
        has_diverted = any(move.option.errand for move in moves)  # That has put another incident back in line.
        if has_diverted or time.monotonic() > give_way_at:
            break
    offered = await pile.leave(sent, has_grown=has_grown)
    has_more = bool(offered.newcomers) or has_diverted or len(line) > len(taken)
    return _Turn(has_more, bool(sent), settles, bool(offered.unsettled))


@contextlib.contextmanager
def _blaming(line: list[tuple[int, bool]], taken: list[int]) -> Iterator[None]:
    """A fault that any assessment would meet is the first one's, and so each incident gets its alarm."""
    try:
        yield
    except Exception:
        taken += [incident_id for incident_id, _ in line[:1]]
        raise


async def _put_off(room: ControlRoom, incident_id: int, error: Exception, cost_s: float) -> None:
    """Left due, it would stand in the way of every other incident."""
    values = {"id": incident_id, "pause_s": max(_LEAST_RETRY_S, _PAUSE_OVER_COST * cost_s)}
    async with room.change() as change:
        if await fetch_value(change.connection, _PUT_OFF, values):  # The first time
            trace = None if isinstance(error, psycopg.Error | Busy) else error
            log.error("incident %d could not be assessed: %s", incident_id, error_summary(error), exc_info=trace)
            text = f"no unit could be ranked ({error_summary(error)}); it is being tried again, or dispatch by hand"
            await raise_alarm(change.connection, "dispatch_failed", str(incident_id), text)
