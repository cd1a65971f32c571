"""The API's routes, put together."""

import contextlib
import socket
from collections.abc import AsyncIterator
from importlib.metadata import version

from fastapi import FastAPI

from dispatchd.api import ROUTERS
from dispatchd.api.newsroom import Newsroom
from dispatchd.base.seating import Seating
from dispatchd.daemon.http import health, metrics
from dispatchd.daemon.monitoring.metrics import Metrics
from dispatchd.daemon.wiring import ADAPTERS, survey
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.web.accepting import Tls
from dispatchd.web.gate import BodyLimit, SessionGate
from dispatchd.web.problems import RESPONSES, answer_errors
from dispatchd.web.server import serving_https

_MOST_BODY_BYTES = 4_000_000


def build_api(room: ControlRoom) -> FastAPI:
    app = FastAPI(
        title="dispatchd",
        version=version("dispatchd"),
        docs_url=None,  # Those pages load their scripts from another site.
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        responses=RESPONSES,
    )
    app.state.room, app.state.metrics = room, None
    of_adapters = [router for adapter in ADAPTERS for router in adapter.routers()]
    for router in (health.router, metrics.router, *ROUTERS, *of_adapters):
        app.include_router(router)
    answer_errors(app)
    app.add_middleware(BodyLimit, most_bytes=_MOST_BODY_BYTES)
    app.add_middleware(SessionGate)
    app.add_middleware(metrics.ScraperGate)
    return app


@contextlib.asynccontextmanager
async def serving_api(
    room: ControlRoom,
    site: Site,
    listener: socket.socket,
    tls: Tls,
    seating: Seating,
    figures: Metrics | None = None,
) -> AsyncIterator[None]:
    app = build_api(room)
    app.state.site, app.state.metrics, app.state.newsroom = site, figures, Newsroom(room, survey)
    app.openapi()  # FastAPI compiles its routes and schemas on first use, which would hold up the calls on this loop.
    # The streams end first, or the server would wait for them.
    async with serving_https(app, listener, tls, seating), app.state.newsroom.running():
        yield
