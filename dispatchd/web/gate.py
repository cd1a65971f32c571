"""What every request passes before a route sees it."""

import asyncio
import math

import psycopg
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dispatchd.room.accounts.sessions import user_of
from dispatchd.web.problems import database_away, problem

API_PREFIX = "/api/v1"

_BODY_PATIENCE_S = 30


class SessionGate:
    """Answers 401 before anything else is looked at, so that a route cannot be left open by mistake."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        if _needs_session(scope["method"], scope["path"]):
            try:
                answer = await self._admit(scope)
            except psycopg.Error as error:
                answer = database_away(error)
        await answer(scope, receive, send)

    async def _admit(self, scope: Scope) -> ASGIApp:
        scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            async with scope["app"].state.room.view() as view:
                if user := await user_of(view, token.strip()):
                    scope["state"] = scope.get("state", {}) | {"user": user, "token": token.strip()}
                    return self._app
        return problem(401, "log in with POST /api/v1/sessions, and send the token as a Bearer")


def _needs_session(method: str, path: str) -> bool:
    return path.startswith(("/api/", "/metrics")) and (method, path) != ("POST", "/api/v1/sessions")


class BodyLimit:
    def __init__(self, app: ASGIApp, most_bytes: int) -> None:
        self._app = app
        self._most_bytes = most_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        declared = Headers(scope=scope).get("content-length", "")
        received, deadline = 0, asyncio.get_running_loop().time() + _BODY_PATIENCE_S

        async def receive_within_limits() -> Message:
            nonlocal received, deadline
            self._check(int(declared) if declared.isdecimal() else 0)
            try:
                async with asyncio.timeout_at(deadline):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, f"the body did not arrive within {_BODY_PATIENCE_S} s") from None
            if not message.get("more_body"):
                deadline = math.inf  # From now on, `receive` only waits for the client to leave.
            self._check(received := received + len(message.get("body", b"")))
            return message

        await self._app(scope, receive_within_limits, send)

    def _check(self, size: int) -> None:
        if size > self._most_bytes:
            raise HTTPException(413, f"the body is over the limit of {self._most_bytes:,} bytes")
