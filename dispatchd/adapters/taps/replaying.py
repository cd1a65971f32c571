"""Captures through dispatch."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable

from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.waiting import serve_waiting
from dispatchd.room.incidents.calls import take_call
from gateway.records import Call


async def replay_calls(
    room: ControlRoom, calls: Iterable[Call], speed: float | None = None
) -> AsyncIterator[tuple[Call, int, bool]]:
    """Yield (call, its incident, whether that is new) once each change of a call is committed."""
    offset: float | None = None
    for call in calls:
        if speed:
            due = (call.released_at or call.answered_at or call.record.time).timestamp() / speed
            offset = time.monotonic() - due if offset is None else offset
            await asyncio.sleep(max(0, due + offset - time.monotonic()))
        yield call, *await handle_call(room, call)


async def handle_call(room: ControlRoom, call: Call) -> tuple[int, bool]:
    """The call's incident, and whether it was opened just now. Whatever befalls the second commit, the first stands."""
    async with room.change() as change:
        incident_id, opened = await take_call(change, call)
    await serve_waiting(room)
    return incident_id, opened
