"""Times each call from its entering the spool to its commit."""

import time
from collections.abc import Awaitable, Callable

from dispatchd.taps.spool import Batch, Spool
from gateway.records import Call
from gateway.taps.events import Event


def time_commits(spool: Spool, observe: Callable[[float], None]) -> None:
    """Wraps the spool's two ends, before any tap starts. What an earlier run left in it is not timed."""
    entered: dict[str, float] = {}
    put, hand_to = spool.put, spool.hand_to

    def timed_put(tap: str, event: Event) -> None:
        if isinstance(event, Call):
            entered.setdefault(event.key, time.monotonic())
        put(tap, event)

    async def timed_hand_to(take: Callable[[Batch], Awaitable[None]]) -> None:
        async def timed_take(batch: Batch) -> None:
            await take(batch)
            for _, event in batch:
                if isinstance(event, Call) and (since := entered.pop(event.key, None)):
                    observe(time.monotonic() - since)

        await hand_to(timed_take)

    spool.put, spool.hand_to = timed_put, timed_hand_to  # type: ignore[method-assign]
