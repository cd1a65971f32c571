"""For service managers and load balancers. Open to anyone, and so they say nothing more."""

import asyncio

from fastapi import APIRouter, HTTPException

from dispatchd.base.store.database import fetch_value
from dispatchd.web.access import Room

router = APIRouter(tags=["health"])

_PATIENCE_S = 2


@router.get("/healthz")
async def is_alive() -> dict[str, str]:
    """The daemon runs, whatever the state of its database."""
    return {"status": "ok"}


@router.get("/readyz")
async def is_ready(room: Room) -> dict[str, str]:
    """The database answers, and takes writes."""
    try:
        async with asyncio.timeout(_PATIENCE_S), room.view() as view:
            is_standby = await fetch_value(view.connection, "SELECT pg_is_in_recovery()")
    except TimeoutError:
        raise HTTPException(503, "the database does not answer") from None
    if is_standby:
        raise HTTPException(503, "the database is a standby")
    return {"status": "ok"}
