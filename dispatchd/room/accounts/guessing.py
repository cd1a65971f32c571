"""Checking a password so that guessing is slow and teaches nothing. Users, carriers and volunteers all log in by it."""

from collections.abc import Awaitable, Callable, Sequence

from dispatchd.base.errors import Throttled
from dispatchd.room.accounts.passwords import is_password
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.control import ControlRoom, View


async def matching_hash(
    room: ControlRoom,
    password: str,
    stored_hash: Callable[[View], Awaitable[str | None]],
    limits: Sequence[tuple[Throttle, str]],
) -> str | None:
    """The stored hash, if the password is right. Only failures count against `limits`. Raises Throttled."""
    async with room.view() as view:
        for throttle, who in limits:
            await throttle.count(view, who)
        password_hash = await stored_hash(view)
    try:
        if not await is_password(password, password_hash):
            return None
    except Throttled:  # It was never tried.
        await _forgive(room, limits)
        raise
    await _forgive(room, limits)
    return password_hash


async def _forgive(room: ControlRoom, limits: Sequence[tuple[Throttle, str]]) -> None:
    async with room.view() as view:
        for throttle, who in limits:
            await throttle.forgive(view, who)
