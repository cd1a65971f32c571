"""Carriers' accounts (Annex II §6). An account's name is its carrier's code."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from dispatchd.base.errors import Invalid, NotFound, Refused, Unauthenticated
from dispatchd.base.files.text import printable
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.values import Value
from dispatchd.room.accounts.guessing import matching_hash
from dispatchd.room.accounts.passwords import hash_password, is_password
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.control import Change, ControlRoom, View
from dispatchd.room.model.incident import Author

# No limit is on the name alone, or a stranger could lock a carrier out.
_FROM_ADDRESS = Throttle("carrier login from", 20, timedelta(minutes=5))
_AS_NAME_FROM_ADDRESS = Throttle("carrier login as", 10, timedelta(minutes=5))
_PASSWORD_CHANGES = Throttle("carrier password", 10, timedelta(minutes=5))
_LONGEST_NAME_SHOWN = 40
# FTP has no quoting, and clients disagree on encodings.
_PASSWORD = re.compile(r"[!-~]{8,200}")

_ADD = """
INSERT INTO carrier_accounts (operator, password_hash, password_set_at) VALUES (%s, %s, %s)
ON CONFLICT DO NOTHING RETURNING true
"""
_SET_PASSWORD = (
    "UPDATE carrier_accounts SET password_hash = %s, password_set_at = %s WHERE operator = %s RETURNING true"
)
_REMOVE = "DELETE FROM carrier_accounts WHERE operator = %s RETURNING true"
_HASH = "SELECT password_hash FROM carrier_accounts WHERE operator = %s"
_NOTE_LOGIN = "UPDATE carrier_accounts SET last_login_at = %s WHERE operator = %s"
_ALL = "SELECT operator, password_set_at, last_login_at FROM carrier_accounts ORDER BY operator"


class Account(Value):
    operator: str
    password_set_at: datetime
    last_login_at: datetime | None


@dataclass(frozen=True)
class Login:
    """It holds for as long as the account keeps this password."""

    operator: str
    password_hash: str = field(repr=False)

    @property
    def author(self) -> Author:
        return Author(name=f"carrier {self.operator}")


async def hash_new_password(password: str) -> str:
    if not _PASSWORD.fullmatch(password):
        raise Invalid("password", "it needs 8 to 200 ASCII letters, digits or signs, with no spaces")
    return await hash_password(password)


async def add_account(change: Change, operator: str, password_hash: str) -> None:
    change.attempt("carrier.add", f"carrier {operator}")
    if operator not in change.config.bd112l.operators:
        raise NotFound(f"{printable(operator)} is not one of bd112l.operators")
    if not await fetch_value(change.connection, _ADD, [operator, password_hash, change.now]):
        raise Refused(f"{operator} already has an account")
    await change.audit("carrier.add", f"carrier {operator}")


async def set_password(change: Change, operator: str, password_hash: str) -> None:
    if not await fetch_value(change.connection, _SET_PASSWORD, [password_hash, change.now, operator]):
        raise _no_account(operator)
    await change.audit("carrier.password", f"carrier {operator}")


async def remove_account(change: Change, operator: str) -> None:
    if not await fetch_value(change.connection, _REMOVE, [operator]):
        raise _no_account(operator)
    await change.audit("carrier.remove", f"carrier {operator}")


def _no_account(operator: str) -> NotFound:
    return NotFound(f"{printable(operator)} has no account")


async def list_accounts(connection: Connection) -> list[Account]:
    return await fetch_all(connection, Account, _ALL)


async def log_in(room: ControlRoom, name: str, password: str, address: str) -> Login:
    """Every failure gives the same error, after the same time."""
    operator = printable(name[:_LONGEST_NAME_SHOWN]).upper()
    limits = ((_FROM_ADDRESS, address), (_AS_NAME_FROM_ADDRESS, f"{operator} {address}"))
    password_hash = await matching_hash(room, password, lambda view: _current_hash(view, operator), limits)
    async with room.view() as view:
        if password_hash is None:
            await view.audit("carrier.login", f"carrier {operator}", after={"address": address}, refusal="login failed")
            raise Unauthenticated("wrong name or password")
        login = Login(operator, password_hash)
        view.author = login.author
        await view.connection.execute(_NOTE_LOGIN, [view.now, operator])
        await view.audit("carrier.login", f"carrier {operator}", after={"address": address})
    return login


async def change_own_password(room: ControlRoom, login: Login, old: str, new: str) -> Login:
    async with room.view() as view:
        await _PASSWORD_CHANGES.count(view, login.operator)
    matches = await is_password(old, login.password_hash)
    new_hash = await hash_new_password(new)
    async with room.change(login.author) as change:
        change.attempt("carrier.password", f"carrier {login.operator}")
        if not matches or await _current_hash(change, login.operator) != login.password_hash:
            raise Refused("the old password is wrong")
        await set_password(change, login.operator, new_hash)
    return Login(login.operator, new_hash)


async def still_holds(room: ControlRoom, login: Login) -> bool:
    async with room.view() as view:
        return await _current_hash(view, login.operator) == login.password_hash


async def _current_hash(view: View, operator: str) -> str | None:
    password_hash: str | None = await fetch_value(view.connection, _HASH, [operator])
    return password_hash if operator in view.config.bd112l.operators else None
