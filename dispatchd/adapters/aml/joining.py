"""Giving reports to their incidents: in the change that brings the caller, or in one of their own."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence

from dispatchd.adapters.aml import storage
from dispatchd.base.store.database import error_summary, is_away, is_passing
from dispatchd.base.store.facts import recall
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.incidents.positions import offer_position
from gateway.sightings import subscriber

_IMEI_DIGITS = 14
_INCIDENTS_AT_ONCE = 5
_LONGEST_ROUND_S = 0.5
_RETRY_S = 5

log = logging.getLogger(__name__)


async def meet_new_callers(change: Change) -> None:
    """An observer, so that the first dispatch and the first packet have a position that came before the call."""
    if not change.config.aml.is_on or not (names := set(_callers_in(change))):
        return
    if not await recall(change.connection, storage.HAS_REPORTS):
        return
    if keys := await storage.keys_of_callers(change, names):
        async with _at_no_cost_to_the_call(change):
            await _join(change, keys)


def _callers_in(change: Change) -> Iterator[str]:
    for entry in change.entries:
        caller = (entry.after or {}).get("caller") or {}
        number = caller.get("number") or ""
        number = number[:_IMEI_DIGITS] if caller.get("number_kind") == "imei" else number
        yield from filter(None, [subscriber(number), caller.get("imei")])


@contextlib.asynccontextmanager
async def _at_no_cost_to_the_call(change: Change) -> AsyncIterator[None]:
    """What fails here is undone alone. The `Joiner` then tries it, and alarms."""
    work = change.connection.work
    assert work
    await work.flush()
    entries, receipts = len(change.entries), len(work.receipts)
    try:
        async with change.connection.transaction():
            yield
            await work.flush()
    except Exception as error:
        if is_away(error):
            raise
        del change.entries[entries:], work.receipts[receipts:]
        work.pending.clear()
        work.forget_all()
        log.warning("a handset's report could not join its call at once: %s", error_summary(error))


async def _join(change: Change, keys: Sequence[str]) -> None:
    for incident_id, sighting in await storage.take_matches(change, keys):
        await offer_position(change, incident_id, sighting)


class Joiner:
    """It looks for matches out of turn, so a report that has no call costs the calls nothing."""

    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._retry_at: dict[int, float] = {}
        self.failures: dict[int, str] = {}
        """By incident, why its reports could not be given to it. Each is put here once, for an alarm."""

    async def join(self, keys: Sequence[str] | None = None) -> bool:
        """Those reports, or all, for as long as a round may last. The answer is whether any had a call."""
        async with self._room.view() as view:
            matches = await storage.find_matches(view, keys)
        now = time.monotonic()
        if keys is None:
            self._retry_at = {each: at for each, at in self._retry_at.items() if each in matches}
        due = [each for each in matches if self._retry_at.get(each, now) <= now]
        for at in range(0, len(due), _INCIDENTS_AT_ONCE):
            await self._join_together({each: matches[each] for each in due[at : at + _INCIDENTS_AT_ONCE]})
            if time.monotonic() > now + _LONGEST_ROUND_S:
                break
        return bool(due)

    async def _join_together(self, matches: dict[int, list[str]]) -> None:
        began = time.monotonic()
        try:
            async with self._room.change() as change:
                await _join(change, [key for keys in matches.values() for key in keys])
        except Exception as error:
            if is_passing(error):
                raise
            for incident_id, keys in matches.items():
                if len(matches) > 1:
                    await self._join_together({incident_id: keys})
                else:
                    if incident_id not in self._retry_at:
                        self.failures[incident_id] = error_summary(error)
                    self._retry_at[incident_id] = time.monotonic() + _RETRY_S
        if self._room.pace.is_pressed():
            await asyncio.sleep(min(time.monotonic() - began, _LONGEST_ROUND_S))  # Half the time is the calls'.
