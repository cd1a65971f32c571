"""The 193/VASB services, put together."""

from functools import partial
from importlib.metadata import version
from typing import Any

import psycopg
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from dispatchd.adapters.vasb import citizen_services, volunteer_services
from dispatchd.adapters.vasb.credential import Credential
from dispatchd.adapters.vasb.gate import AppGate
from dispatchd.adapters.vasb.mistakes import in_portuguese, status_in_portuguese
from dispatchd.adapters.vasb.outbox import Outbox
from dispatchd.adapters.vasb.trees import read_trees
from dispatchd.adapters.vasb.unstored import UnstoredRequests
from dispatchd.adapters.vasb.volunteer_polls import Polls
from dispatchd.base.errors import Failure, Throttled
from dispatchd.room.alarms.held import HeldAlarms
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.site.mail import Mailer
from dispatchd.web.gate import BodyLimit
from dispatchd.web.problems import Problem, answer_errors, describe_mistakes, problem

_BASE = "/SRVAPPCCB/api"
_MOST_BODY_BYTES = 100_000
_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "model": Problem,
        "description": "400: a field is wrong, or a rule forbids it. 401: not the app's credential. "
        "404: the service is unavailable. 413: the body is too large. 429: too many attempts.",
    }
}


def build_vasb(room: ControlRoom, site: Site, alarms: HeldAlarms) -> FastAPI:
    app = FastAPI(
        title="dispatchd 193/VASB",
        version=version("dispatchd"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses=_RESPONSES,
    )
    app.state.room, app.state.polls = room, Polls()
    app.state.trees, app.state.credential = read_trees(site), Credential(room)
    app.state.unstored = UnstoredRequests(room, site, app.state.trees, alarms)
    mail_alarm = partial(alarms.set, "mail_failing", site.config.on_node("vasb"))
    app.state.outbox = Outbox(Mailer(site, site.config.vasb.mail, "vasb.mail"), mail_alarm)
    routers = (citizen_services.router, volunteer_services.router)
    for router in routers:
        app.include_router(router, prefix=_BASE)
    _answer_errors(app)
    app.add_middleware(BodyLimit, most_bytes=_MOST_BODY_BYTES)
    paths = [_BASE + route.path for router in routers for route in router.routes if isinstance(route, APIRoute)]
    app.add_middleware(AppGate, paths=paths)
    document = app.openapi()  # FastAPI keeps it, and compiling it later would hold up the calls on this loop.
    document["components"]["securitySchemes"] = {"app": {"type": "http", "scheme": "basic"}}
    document["security"] = [{"app": []}]
    return app


def _answer_errors(app: FastAPI) -> None:
    """The API's shape of error, with the specification's statuses."""
    answer_errors(app)
    del app.exception_handlers[psycopg.Error]  # The gate answers it.

    @app.exception_handler(Failure)
    async def refused(_: Request, error: Failure) -> JSONResponse:
        if isinstance(error, Throttled):
            wait = str(error.retry_after_s)
            return problem(429, f"muitas tentativas; aguarde {wait} s ou ligue 193", headers={"Retry-After": wait})
        return problem(400, str(error), getattr(error, "field", None))

    @app.exception_handler(RequestValidationError)
    async def bad_field(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem(400, *describe_mistakes(error, in_portuguese))

    @app.exception_handler(HTTPException)
    async def not_served(_: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, status_in_portuguese(error.status_code), headers=error.headers)

    @app.exception_handler(psycopg.DataError)
    async def bad_value(_request: Request, _error: psycopg.DataError) -> JSONResponse:
        return problem(400, "body: um valor não pode ser armazenado", "body")
