"""The daemon's rounds: notice what has changed for the incidents that wait, and serve them."""

import asyncio
import contextlib

from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.waiting import (
    reconsider_after_wait,
    reconsider_all,
    reconsider_repeats,
    retry_failed,
    serve_waiting,
)
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.routing.places import Place

_SERVING_S = 1
_REST_S = 1
_RETRIED_BESIDE_A_PILE = 5


class Rounds:
    def __init__(self, room: ControlRoom) -> None:
        self._room = room
        self._roads: int | None = None
        self._units: set[tuple[int, str, str, Place]] = set()
        self._is_behind = False
        self._are_repeats_stale = False
        self._last_repeat: int | None = None
        """How far the repeat calls have been ranked afresh."""
        self._woken = asyncio.Event()

    def wake(self) -> None:
        self._woken.set()

    async def go_round_and_rest(self) -> None:
        """A pile takes many short rounds, with no rest between them."""
        self._woken.clear()
        await self.go_round()
        if not self._is_behind:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_REST_S):
                    await self._woken.wait()

    async def go_round(self) -> None:
        await retry_failed(self._room, _RETRIED_BESIDE_A_PILE if self._is_behind else None)
        await self._notice_changes()
        await self._refresh_repeats()
        await reconsider_after_wait(self._room)
        self._is_behind = await serve_waiting(self._room, patience_s=_SERVING_S)

    async def _notice_changes(self) -> None:
        async with self._room.view() as view:
            roads = await view.router.version(view.connection)
            available = await available_units(view.connection, view.config, view.now)
        units = {(unit.id, unit.call_sign, unit.type, unit.start) for unit in available}
        if roads != self._roads:
            await reconsider_all(self._room)
        self._are_repeats_stale |= units != self._units
        self._roads, self._units = roads, units

    async def _refresh_repeats(self) -> None:
        """A few in each round: they need only a new ranking, and must not keep a new call from its unit."""
        if self._last_repeat is None and self._are_repeats_stale:
            self._last_repeat, self._are_repeats_stale = 0, False
        if self._last_repeat is not None:
            self._last_repeat = await reconsider_repeats(self._room, self._last_repeat)
