"""The API's routes, put together."""

from importlib.metadata import version

from fastapi import FastAPI

from dispatchd.api import (
    accounts,
    bd112l,
    consumers,
    coordination,
    fleet,
    health,
    incidents,
    lookups,
    metrics,
    oversight,
    reports,
    roads,
    ucri2,
    volunteers,
)
from dispatchd.api.gate import BodyLimit, SessionGate
from dispatchd.api.problems import RESPONSES, answer_errors
from dispatchd.room import ControlRoom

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
    app.include_router(health.router)
    app.include_router(metrics.router)
    app.include_router(lookups.router)
    for part in (
        accounts,
        volunteers,
        ucri2,
        bd112l,
        consumers,
        incidents,
        coordination,
        fleet,
        roads,
        reports,
        oversight,
    ):
        app.include_router(part.router, prefix="/api/v1")
    answer_errors(app)
    app.add_middleware(BodyLimit, most_bytes=_MOST_BODY_BYTES)
    app.add_middleware(SessionGate)
    app.add_middleware(metrics.ScraperGate)
    return app
