"""For service managers and load balancers. Open to anyone, and so they name only the kind of fault."""

import asyncio

from fastapi import APIRouter, HTTPException, Request

from dispatchd.daemon.monitoring.database_probe import database_problem
from dispatchd.web.access import Room

router = APIRouter(tags=["health"])

_PATIENCE_S = 2


@router.get("/healthz")
async def is_alive() -> dict[str, str]:
    """The daemon runs, whatever the state of its database."""
    return {"status": "ok"}


@router.get("/readyz")
async def is_ready(request: Request, room: Room) -> dict[str, str]:
    """A call would get through."""
    metrics = request.app.state.metrics
    obstacles = {each.kind for each in metrics.alarms.obstacles()} if metrics else set()
    try:
        async with asyncio.timeout(_PATIENCE_S):
            is_away = "database_away" in obstacles or await database_problem(room)
    except TimeoutError:
        is_away = True
    if obstacles := obstacles | {"database_away"} if is_away else obstacles:
        raise HTTPException(503, f"a call would not get through: {', '.join(sorted(obstacles))}")
    return {"status": "ok"}
