"""Argon2id, off the event loop and a few at a time, since each takes 64 MiB."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import TypeVar

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from dispatchd.base.errors import Throttled

T = TypeVar("T")

_HASHER = PasswordHasher(parallelism=1)
_THREADS = ThreadPoolExecutor(max_workers=2, thread_name_prefix="argon2")
_PLACES = threading.BoundedSemaphore(64)  # A few seconds of work.
_RETRY_AFTER_S = 5

log = logging.getLogger(__name__)


async def hash_password(password: str) -> str:
    return await _in_turn(partial(_HASHER.hash, password))


async def is_password(password: str, password_hash: str | None) -> bool:
    """With no hash it takes just as long, so that the time does not tell whether the account exists."""
    return await _in_turn(partial(_verify, password, password_hash))


async def _in_turn(work: Callable[[], T]) -> T:
    """Raises Throttled if too many are waiting."""
    if not _PLACES.acquire(blocking=False):
        log.warning("passwords are being refused unchecked: too many are waiting")
        raise Throttled(_RETRY_AFTER_S)
    outcome = _THREADS.submit(work)
    outcome.add_done_callback(lambda _: _PLACES.release())
    return await asyncio.wrap_future(outcome)


def _verify(password: str, password_hash: str | None) -> bool:
    try:
        return _HASHER.verify(password_hash or _decoy(), password) and password_hash is not None
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return _HASHER.hash("")
