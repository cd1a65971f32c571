"""How routing shares one process with what is more urgent: opening new calls, and sending their packets."""

import asyncio
import math
import time
from collections.abc import Callable

_GRAVE_SHARE, _LESSER_SHARE = 1 / 2, 1 / 8
_LONGEST_REST_S = 0.5
_LOOK_AGAIN_S = 0.005


class Pace:
    def __init__(self) -> None:
        self.pressures: list[Callable[[], bool]] = []
        """Each says whether more urgent work is waiting for the processor."""
        self._ended_at, self._took_s = -math.inf, 0.0

    def is_pressed(self) -> bool:
        return any(is_pressing() for is_pressing in self.pressures)

    def note_work(self, began: float) -> None:
        self._ended_at = time.monotonic()
        self._took_s = self._ended_at - began

    def add_work(self, seconds: float) -> None:
        """Done while it rests, to prepare the next turn."""
        self._took_s += seconds

    def rest_s(self, *, is_grave: bool) -> float:
        """How much longer routing should give way. Under pressure it keeps a share of the time."""
        if not self.is_pressed():
            return 0
        rest_s = self._took_s * (1 / (_GRAVE_SHARE if is_grave else _LESSER_SHARE) - 1)
        return max(0, self._ended_at + min(rest_s, _LONGEST_REST_S) - time.monotonic())

    async def give_way(self, *, is_grave: bool) -> None:
        while rest_s := self.rest_s(is_grave=is_grave):  # noqa: ASYNC110
            await asyncio.sleep(min(rest_s, _LOOK_AGAIN_S))
