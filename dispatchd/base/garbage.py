"""Python's full collection stops every thread, for a time that grows with the number of live objects."""

import contextlib
import gc
from collections.abc import Iterator

_USUAL = 10_000, 10, 10  # At Python's 700, a batch of calls is looked at again and again while it is still in use.
_holders: set[object] = set()


@contextlib.contextmanager
def no_full_collections() -> Iterator[None]:
    """Around bounded work that makes millions of objects and then drops them. Young garbage is still collected."""
    _holders.add(holder := object())
    gc.set_threshold(_USUAL[0], _USUAL[1], 10**9)
    try:
        yield
    finally:
        _holders.remove(holder)
        if not _holders:
            gc.set_threshold(*_USUAL)


@contextlib.contextmanager
def kept_for_good() -> Iterator[None]:
    """Around start-up. What exists by its end is never looked at by a collection, not even at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*_USUAL)
        gc.enable()
