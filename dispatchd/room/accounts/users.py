"""Users (SOS-Rota RF01, RD02). One who leaves is deactivated, never deleted: the history names them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, StringConstraints, model_validator

from dispatchd.base.errors import Invalid, NotFound, Refused
from dispatchd.base.files.text import folded
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_one, fetch_value
from dispatchd.base.store.rows import insert, update
from dispatchd.base.values import Cpf, Line, Value
from dispatchd.config.organisation import Code
from dispatchd.room.control import Change
from dispatchd.room.model.incident import Author

Role = Literal["read_only", "operator", "supervisor", "administrator"]
"""Each may do all that the one before it may."""
Password = Annotated[str, StringConstraints(min_length=8, max_length=200)]

USER_COLUMNS = "users.id, name, role, active, full_name, cpf, registration, agencies, system_code, police_unit"
_ADMINISTRATORS = "SELECT count(*) FROM users WHERE role = 'administrator' AND active"


class User(Value):
    id: int
    name: str
    role: Role
    active: bool
    full_name: str | None
    cpf: str | None
    registration: str | None
    agencies: tuple[str, ...]
    system_code: str | None
    police_unit: str | None

    @property
    def author(self) -> Author:
        return Author(name=self.name, user_id=self.id, full_name=self.full_name, cpf=self.cpf)

    def may_act_as(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)

    def may_look_up(self, agency: str) -> bool:
        return agency in self.agencies if self.agencies else self.role == "administrator"


class _Particulars(Value):
    full_name: Line | None = None
    cpf: Cpf | None = None
    registration: Line | None = None
    """The number that the user has in their agency."""
    agencies: Annotated[tuple[Code, ...], Field(max_length=200)] = ()
    """Whose incidents the user may look up (SINESP-CAD §2.1). With none, an administrator may look up all."""
    system_code: Line | None = None
    """The integrated system that the user works through, for the look-ups' log (§2.1.4)."""
    police_unit: Line | None = None
    """The judicial police unit that the user belongs to, for the same log."""


class NewUser(_Particulars):
    name: Line
    role: Role
    password: Password
    password_confirmation: str | None = None

    @model_validator(mode="after")
    def _confirmed(self) -> Self:
        if self.password_confirmation not in (None, self.password):
            raise ValueError("password_confirmation differs from password")
        return self


class UserChanges(_Particulars):
    role: Role | None = None
    active: bool | None = None
    password: Password | None = None


async def add_user(change: Change, new: NewUser, password_hash: str) -> User:
    """The hash is made beforehand, since it takes too long for a change."""
    change.attempt("user.add", f"user {new.name}")
    _check_agencies(change, new)
    if await find_user(change.connection, new.name):
        raise Refused(f"RD02: there is already a user named {new.name}")
    is_first = not await fetch_value(change.connection, "SELECT true FROM users LIMIT 1")
    if is_first and new.role != "administrator":
        raise Refused("the first user must be an administrator")
    values = new.model_dump(exclude={"password", "password_confirmation"})
    row = values | {"folded_name": folded(new.name), "password_hash": password_hash}
    user = User(id=await insert(change.connection, "users", row), active=True, **values)
    await change.audit("user.add", f"user {user.name}", after=values | {"is_first": is_first})
    return user


async def change_user(change: Change, user: User, changes: UserChanges, password_hash: str | None) -> User:
    """A new password, or deactivation, ends the user's sessions."""
    change.attempt("user.change", f"user {user.name}")
    _check_agencies(change, changes)
    given = changes.model_dump(exclude_unset=True, exclude={"password"})
    after = {name: value for name, value in given.items() if value is not None or name in _Particulars.model_fields}
    if row := after | ({"password_hash": password_hash} if password_hash else {}):
        await update(change.connection, "users", user.id, row)
        before = user.model_dump(include=set(after))
        await change.audit("user.change", f"user {user.name}", before, after | {"new_password": bool(password_hash)})
    if not await fetch_value(change.connection, _ADMINISTRATORS):
        raise Refused(f"{user.name} is the last active administrator")
    if password_hash or changes.active is False:
        await revoke_sessions(change, user)
    return user.model_copy(update=after)


def _check_agencies(change: Change, particulars: _Particulars) -> None:
    known = change.config.organisation.agencies
    for code in particulars.agencies:
        if code not in known:
            raise Invalid("agencies", f"{code} is not one of {', '.join(known)}")


async def revoke_sessions(change: Change, user: User) -> None:
    ended = await change.connection.execute("DELETE FROM sessions WHERE user_id = %s", [user.id])
    await change.audit("session.revoke", f"user {user.name}", after={"sessions": ended.rowcount})


async def find_user(connection: Connection, name: str) -> User | None:
    return await fetch_one(connection, User, f"SELECT {USER_COLUMNS} FROM users WHERE folded_name = %s", [folded(name)])


async def user_named(connection: Connection, name: str) -> User:
    if user := await find_user(connection, name):
        return user
    raise NotFound(f"there is no user named {name}")


async def get_user(connection: Connection, user_id: int) -> User:
    if user := await fetch_one(connection, User, f"SELECT {USER_COLUMNS} FROM users WHERE id = %s", [user_id]):
        return user
    raise NotFound(f"there is no user {user_id}")


async def list_users(connection: Connection) -> list[User]:
    return await fetch_all(connection, User, f"SELECT {USER_COLUMNS} FROM users ORDER BY id")
