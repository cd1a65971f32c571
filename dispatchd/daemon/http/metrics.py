"""/metrics, for a user's session or for the site's metrics token."""

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from dispatchd.daemon.monitoring.metrics_token import is_the_token

router = APIRouter(include_in_schema=False)

_PATH = "/metrics"


@router.get(_PATH)
async def read_metrics(request: Request) -> Response:
    state = request.app.state
    if not state.metrics:
        raise HTTPException(404, "only a daemon has metrics")
    return Response(await state.metrics.scrape(state.room), media_type="text/plain; version=0.0.4")


class ScraperGate:
    """Answers the token's holder ahead of the session gate, which needs the database."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        if (scope["method"], scope["path"]) == ("GET", _PATH) and (metrics := scope["app"].state.metrics):
            request = Request(scope)
            if is_the_token(metrics.site, request.headers.get("authorization", "")):
                answer = await read_metrics(request)
        await answer(scope, receive, send)
