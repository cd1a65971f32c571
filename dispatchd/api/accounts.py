"""Sessions and users."""

from typing import Annotated

from fastapi import APIRouter, Request
from pydantic import StringConstraints

from dispatchd.base.errors import Invalid, Unauthenticated
from dispatchd.base.values import Id, Value
from dispatchd.room.accounts import sessions, users
from dispatchd.room.accounts.passwords import hash_password
from dispatchd.room.accounts.users import NewUser, Password, User, UserChanges
from dispatchd.web.access import Administrator, Reader, Room, client_address
from dispatchd.web.gate import API_PREFIX

router = APIRouter(prefix=API_PREFIX, tags=["accounts"])

_Typed = Annotated[str, StringConstraints(max_length=200)]


class Credentials(Value):
    name: _Typed
    password: _Typed


class PasswordChange(Value):
    old_password: _Typed
    password: Password


@router.post("/sessions", status_code=201)
async def log_in(credentials: Credentials, request: Request, room: Room) -> sessions.Session:
    return await sessions.log_in(room, credentials.name, credentials.password, client_address(request))


@router.get("/sessions/current")
async def who_am_i(desk: Reader) -> User:
    return desk.user


@router.delete("/sessions/current", status_code=204)
async def log_out(request: Request, desk: Reader) -> None:
    async with desk.change() as change:
        await sessions.log_out(change, desk.user, request.state.token)


@router.put("/sessions/current/password", status_code=204)
async def change_own_password(body: PasswordChange, request: Request, desk: Reader) -> None:
    """This ends all of the user's sessions."""
    try:
        await sessions.check_password(desk.room, desk.user.name, body.old_password, client_address(request))
    except Unauthenticated:
        raise Invalid("old_password", "is wrong") from None
    password_hash = await hash_password(body.password)
    async with desk.change() as change:
        await users.change_user(change, desk.user, UserChanges(), password_hash)


@router.get("/users")
async def list_users(desk: Administrator) -> list[User]:
    async with desk.view() as view:
        return await users.list_users(view.connection)


@router.post("/users", status_code=201)
async def add_user(new: NewUser, desk: Administrator) -> User:
    password_hash = await hash_password(new.password)
    async with desk.change() as change:
        return await users.add_user(change, new, password_hash)


@router.patch("/users/{user_id}")
async def change_user(user_id: Id, changes: UserChanges, desk: Administrator) -> User:
    password_hash = changes.password and await hash_password(changes.password)
    async with desk.change() as change:
        return await users.change_user(change, await users.get_user(change.connection, user_id), changes, password_hash)


@router.delete("/users/{user_id}/sessions", status_code=204)
async def revoke_sessions(user_id: Id, desk: Administrator) -> None:
    async with desk.change() as change:
        await users.revoke_sessions(change, await users.get_user(change.connection, user_id))
