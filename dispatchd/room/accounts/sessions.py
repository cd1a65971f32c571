"""Logging in and out (SOS-Rota RF02, RQ01, RQ07)."""

import hashlib
import secrets
from collections.abc import Iterable
from datetime import datetime, timedelta

from dispatchd.base.errors import Unauthenticated
from dispatchd.base.files.text import folded, printable
from dispatchd.base.store.database import fetch_one, fetch_value
from dispatchd.base.store.rows import insert
from dispatchd.base.values import Value
from dispatchd.room.accounts.guessing import matching_hash
from dispatchd.room.accounts.presence import follow_presence, set_paused
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.accounts.users import USER_COLUMNS, Role, User, user_named
from dispatchd.room.control import Change, ControlRoom, View

# No limit is on the name alone, or a stranger could lock an operator out.
_FROM_ADDRESS = Throttle("login from", 50, timedelta(minutes=5))
_AS_NAME_FROM_ADDRESS = Throttle("login as", 5, timedelta(minutes=5))

_HASH = "SELECT password_hash FROM users WHERE folded_name = %s AND active"
_USER = f"""
SELECT {USER_COLUMNS} FROM sessions JOIN users ON users.id = user_id
WHERE token_digest = %s AND expires_at > %s AND active
"""
_ROLES = """
SELECT token_digest, role FROM sessions JOIN users ON users.id = user_id
WHERE token_digest = ANY(%s) AND expires_at > %s AND active
"""


class Session(Value):
    token: str
    """Send it as `Authorization: Bearer TOKEN`."""
    expires_at: datetime
    user: User


async def log_in(room: ControlRoom, name: str, password: str, address: str) -> Session:
    checked_hash = await check_password(room, name, password, address)
    async with room.change() as change:
        # The password may have been changed while it was being checked.
        if checked_hash != await fetch_value(change.connection, _HASH, [folded(name)]):
            raise Unauthenticated("wrong name or password")
        user = await user_named(change.connection, name)
        change.author = user.author
        expires_at = change.now + timedelta(hours=change.config.api.session_hours)
        session = Session(token=secrets.token_urlsafe(32), expires_at=expires_at, user=user)
        row = {"token_digest": _digest(session.token), "user_id": user.id, "expires_at": expires_at}
        await insert(change.connection, "sessions", row, returning="user_id")
        await change.audit("session.login", f"user {user.name}", after={"address": address})
        await set_paused(change, user.id, paused=False)
    return session


async def check_password(room: ControlRoom, name: str, password: str, address: str) -> str:
    """The hash that matched. Every failure gives the same error, after the same time."""
    shown = printable(name)
    limits = ((_FROM_ADDRESS, address), (_AS_NAME_FROM_ADDRESS, f"{folded(shown)} {address}"))
    if found := await matching_hash(
        room, password, lambda view: fetch_value(view.connection, _HASH, [folded(shown)]), limits
    ):
        return found
    async with room.view() as view:
        await view.audit("session.login", f"user {shown}", after={"address": address}, refusal="login failed")
    raise Unauthenticated("wrong name or password")


async def user_of(view: View, token: str) -> User | None:
    return await fetch_one(view.connection, User, _USER, [_digest(token), view.now])


async def roles_of(view: View, tokens: Iterable[str]) -> dict[str, Role]:
    """By token, for those whose session still holds."""
    by_digest = {_digest(token): token for token in tokens}
    found = await view.connection.execute(_ROLES, [[*by_digest], view.now])
    return {by_digest[digest]: role for digest, role in await found.fetchall()}


async def log_out(change: Change, user: User, token: str) -> None:
    await change.connection.execute("DELETE FROM sessions WHERE token_digest = %s", [_digest(token)])
    await change.audit("session.logout", f"user {user.name}")
    await follow_presence(change, user.id)


async def forget_expired_sessions(view: View) -> None:
    await view.connection.execute("DELETE FROM sessions WHERE expires_at <= %s", [view.now])


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()
