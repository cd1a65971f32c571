"""Work that goes on for each peer by itself, so that one that is slow or broken delays no other."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from dispatchd.adapters.ucri2.transport import BrokerAway
from dispatchd.base.retrying import honour_cancellation

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 3
_LONGEST_ROUND_S = 300  # Each exchange with the broker has a shorter deadline.
_CANCEL_AGAIN_S = 0.5

Work = Callable[[], Awaitable[None]]


class _Setback(NamedTuple):
    error: BrokerAway
    pause_s: float
    at: float


class Lanes:
    def __init__(self) -> None:
        self._running: dict[str, asyncio.Task[None]] = {}
        self._setbacks: dict[str, _Setback] = {}

    @property
    def troubles(self) -> dict[str, BrokerAway]:
        return {peer: setback.error for peer, setback in self._setbacks.items()}

    def collect(self) -> None:
        """Free the lanes whose work is done, and raise any fault of theirs that is not the broker's."""
        for peer in [peer for peer, task in self._running.items() if task.done()]:
            self._running.pop(peer).result()

    def start(self, work: dict[str, Work]) -> None:
        """Each peer's, unless its lane is busy or pausing. What went wrong for a peer with no work is over."""
        self._setbacks = {peer: each for peer, each in self._setbacks.items() if peer in work}
        for peer in work.keys() - self._running.keys():
            setback = self._setbacks.get(peer)
            if not setback or time.monotonic() >= setback.at + setback.pause_s:
                self._running[peer] = asyncio.create_task(self._run(peer, work[peer]))

    async def stop(self) -> None:
        while running := [task for task in self._running.values() if task.cancel()]:  # See `honour_cancellation`.
            await asyncio.wait(running, timeout=_CANCEL_AGAIN_S)
        await asyncio.gather(*self._running.values(), return_exceptions=True)
        self._running.clear()

    async def _run(self, peer: str, work: Work) -> None:
        try:
            async with asyncio.timeout(_LONGEST_ROUND_S):
                await work()
        except (BrokerAway, TimeoutError) as error:
            honour_cancellation()
            last = self._setbacks.get(peer)
            pause_s = min(2 * last.pause_s, _LONGEST_PAUSE_S) if last else _FIRST_PAUSE_S
            trouble = error if isinstance(error, BrokerAway) else BrokerAway("the broker is too slow")
            self._setbacks[peer] = _Setback(trouble, pause_s, time.monotonic())
        else:
            self._setbacks.pop(peer, None)
