"""The room's changes as server-sent events."""

import logging
import time
from collections.abc import AsyncGenerator, AsyncIterator
from typing import Annotated

import psycopg
from fastapi import APIRouter, Header, Request, Response

from dispatchd.api import newsroom
from dispatchd.api.newsroom import Newsroom, Subscriber
from dispatchd.base.store.database import error_summary
from dispatchd.room.accounts.users import Role
from dispatchd.web.access import Reader
from dispatchd.web.event_stream import EventStream, event
from dispatchd.web.gate import API_PREFIX

router = APIRouter(prefix=API_PREFIX, tags=["events"])

HEARTBEAT_S: float = 5

_LEAST_ROLES: dict[str, Role] = {"consumers": "supervisor"}  # As for the routes that list them.
_RECONNECT = b"retry: 1000\n\n"

log = logging.getLogger(__name__)


@router.get(
    "/events",
    response_class=Response,
    responses={200: {"content": {EventStream.media_type: {"schema": {"type": "string"}}}}},
)
async def follow_events(
    request: Request,
    desk: Reader,
    last_event_id: Annotated[str, Header(description="The last `id` that was read, to go on from there")] = "",
) -> Response:
    """The room as it stands, and then each change: incidents, units, alarms, daemons, taps and consumers.

    Consumers are only for supervisors. The stream ends with an `end` event, which gives the reason.
    """
    news: Newsroom = request.app.state.newsroom
    subscriber = news.subscribe(desk.user, request.state.token)
    return EventStream(_until_a_fault(news, subscriber, last_event_id), subscriber.ending)


async def _until_a_fault(news: Newsroom, subscriber: Subscriber, last_event_id: str) -> AsyncGenerator[bytes, None]:
    try:
        async for events in _events(news, subscriber, last_event_id):
            yield events
    except psycopg.Error as error:
        log.warning("a stream of events failed: %s", error_summary(error))
        subscriber.end("database_away")


async def _events(news: Newsroom, subscriber: Subscriber, last_event_id: str) -> AsyncIterator[bytes]:
    yield _RECONNECT
    await subscriber.looked.wait()
    if not (position := await news.resume(last_event_id)):
        position = news.head
        yield event("reset", {}, "")  # With no id, one who is cut off before `ready` begins again.
        async for events in news.in_hand():
            yield events
    told: dict[str, int] = {}
    beat_at = None
    while True:
        subscriber.looked.clear()
        head = news.head
        while position.entry_id < head.entry_id:
            if news.head.entry_id - position.entry_id > newsroom.MOST_BEHIND:
                subscriber.end("too_slow")
                return
            events, position = await news.changes_after(position)
            yield events
        for name, edition in news.editions.items():
            if subscriber.user.may_act_as(_LEAST_ROLES.get(name, "read_only")):
                if events := edition.since(told.get(name)):
                    yield events
                told[name] = edition.number
        if beat_at is None or time.monotonic() - beat_at >= HEARTBEAT_S:
            yield event("heartbeat" if beat_at else "ready", {"at": news.looked_at}, position.event_id)
            beat_at = time.monotonic()
        await subscriber.looked.wait()
