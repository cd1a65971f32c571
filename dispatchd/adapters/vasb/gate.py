"""What every request of the app passes before a route sees it, and every answer after."""

import logging
from collections.abc import Iterable

import psycopg
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dispatchd.base.store.database import error_summary, first_line
from dispatchd.site.mail import MailUnavailable
from dispatchd.web.problems import problem

_ON_EVERY_ANSWER = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "Retry-After",
    "Cache-Control": "no-store",
}
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, Access-Control-Allow-Origin",
    "Access-Control-Max-Age": "7200",
}
_REQUEST_FOR_HELP = "/CobomOnline/AbrirSolicitacao"
_SERVICE_SEGMENTS = 5  # Of /SRVAPPCCB/api/Group/Service, split at each slash.

log = logging.getLogger(__name__)


class AppGate:
    def __init__(self, app: ASGIApp, paths: Iterable[str]) -> None:
        self._app = app
        services = ("/".join(path.split("/")[:_SERVICE_SEGMENTS]) for path in paths)
        self._spellings = {service.lower(): service for service in services}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_ON_EVERY_ANSWER)
            await send(message)

        scope = {**scope, "path": self._respelled(scope["path"])}
        try:
            await (await self._admit(scope))(scope, receive, send_with_headers)
        except (psycopg.Error, MailUnavailable) as error:
            cause = error_summary(error) if isinstance(error, psycopg.Error) else first_line(error)
            log.warning("a request of the app failed: %s", cause)
            await problem(404, "Serviço Indisponível")(scope, receive, send_with_headers)
        except Exception:
            # The specification says 400, but an app must be able to tell our fault from its own.
            log.exception("a request of the app failed")
            await problem(500, "Erro interno")(scope, receive, send_with_headers)

    async def _admit(self, scope: Scope) -> ASGIApp:
        if scope["method"] == "OPTIONS":
            return Response(status_code=204, headers=_PREFLIGHT)
        if scope["path"] == scope["app"].openapi_url:
            return self._app
        credential, authorization = scope["app"].state.credential, Headers(scope=scope).get("authorization", "")
        try:
            if authorization:
                await credential.refresh()
        except psycopg.Error:
            if not (scope["path"].endswith(_REQUEST_FOR_HELP) and credential.matches(authorization)):
                raise
        if credential.matches(authorization):
            return self._app
        refusal = problem(401, "Authorization: credencial do aplicativo ausente ou incorreta")
        refusal.headers["WWW-Authenticate"] = 'Basic realm="193"'
        return refusal

    def _respelled(self, path: str) -> str:
        """Parameters keep their letter case."""
        segments = path.removesuffix("/").split("/")
        service = "/".join(segments[:_SERVICE_SEGMENTS])
        return "/".join([self._spellings.get(service.lower(), service), *segments[_SERVICE_SEGMENTS:]]) or "/"
