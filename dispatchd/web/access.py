"""What a route asks for: a user of some role, and with them a way to read and to change the control room."""

import contextlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request, Security
from fastapi.security import HTTPBearer

from dispatchd.base.errors import Forbidden
from dispatchd.base.files.text import printable
from dispatchd.room.accounts.users import Role, User
from dispatchd.room.control import Change, ControlRoom, View
from dispatchd.room.dispatch.operations import Work, operate
from dispatchd.room.model.incident import Incident

# The gate has checked the token already; this only puts it into the OpenAPI document.
_BEARER = HTTPBearer(auto_error=False, description="The token from POST /api/v1/sessions")


@dataclass(frozen=True)
class Desk:
    """A logged-in user's access to the control room."""

    room: ControlRoom
    user: User

    def view(self) -> contextlib.AbstractAsyncContextManager[View]:
        return self.room.view(self.user.author)

    def change(self) -> contextlib.AbstractAsyncContextManager[Change]:
        return self.room.change(self.user.author)

    async def operate(self, incident_id: int | None, work: Work) -> Incident:
        return await operate(self.room, self.user.author, incident_id, work)


async def _room(request: Request) -> ControlRoom:
    room: ControlRoom = request.app.state.room
    return room


Room = Annotated[ControlRoom, Depends(_room)]


def _desk_for(role: Role) -> Callable[..., Awaitable[Desk]]:
    async def desk(request: Request, room: Room, _token: Annotated[object, Security(_BEARER)]) -> Desk:
        desk = Desk(room, request.state.user)
        if not desk.user.may_act_as(role):
            refusal = f"this needs the role {role}, and yours is {desk.user.role}"
            async with desk.view() as view:
                await view.audit("access", printable(f"{request.method} {request.url.path}")[:200], refusal=refusal)
            raise Forbidden(refusal)
        return desk

    return desk


Reader = Annotated[Desk, Depends(_desk_for("read_only"))]
Operator = Annotated[Desk, Depends(_desk_for("operator"))]
Supervisor = Annotated[Desk, Depends(_desk_for("supervisor"))]
Administrator = Annotated[Desk, Depends(_desk_for("administrator"))]


def client_address(request: Request) -> str:
    return request.client.host if request.client else "unknown"
