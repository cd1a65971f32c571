"""Doing the same for each of many, so that one's fault costs only itself."""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from dispatchd.base.store.database import is_passing

T = TypeVar("T")


async def failures_of(work: Callable[[T], Awaitable[object]], items: Iterable[T]) -> dict[T, Exception]:
    """The database's absence is no item's fault, and is raised at once."""
    failures = {}
    for item in items:
        try:
            await work(item)
        except Exception as error:
            if is_passing(error):
                raise
            failures[item] = error
    return failures
