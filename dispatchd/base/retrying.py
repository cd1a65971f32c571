"""Waiting out the database's absence."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from dispatchd.base.store.database import first_line, is_passing

T = TypeVar("T")

_PAUSE_S = 0.2

log = logging.getLogger(__name__)


async def patiently(step: Callable[[], Awaitable[T]], waiting: str = "starting is held up by the database") -> T:
    """Try for as long as the database is away. `step` must bear being done again after its answer was lost."""
    reported = None
    while True:
        try:
            return await step()
        except Exception as error:
            if not is_passing(error):
                raise
            if reported != (reported := first_line(error)):
                log.warning("%s: %s", waiting, reported)
        honour_cancellation()
        await asyncio.sleep(_PAUSE_S)


def honour_cancellation() -> None:
    """Raise a cancellation that was swallowed on its way here.

    Python 3.11's `wait_for`, which the pool uses, drops one that comes together with its result, and psycopg
    replaces one with an error if the database goes away while the query is being cancelled.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
