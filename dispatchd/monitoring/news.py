"""Logs each opened incident and each dispatch. It reads the history, so it tells only of what is committed."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable

from dispatchd.background import every, in_background, patiently
from dispatchd.files.text import masked
from dispatchd.incidents.model import Event
from dispatchd.monitoring.queries import UNLOCATED, News, last_entry, news_after
from dispatchd.room import ControlRoom
from dispatchd.store.database import DATABASE_AWAY

_EVERY_S = 0.5
_LAST_LOOK_S = 2

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def telling_news(room: ControlRoom, count_call: Callable[[str], None]) -> AsyncIterator[None]:
    """Changes take turns, so no entry is committed behind the last one read."""

    async def find_last() -> int:
        async with room.view() as view:
            return await last_entry(view.connection)

    last = await patiently(find_last)

    async def catch_up() -> None:
        nonlocal last
        async with room.view() as view:
            entries = await news_after(view.connection, last)
        for news in entries:
            last = news.id
            _tell(news)
            if news.event == Event.OPENED and news.source == "call":
                count_call(news.network)

    try:
        async with in_background(every(_EVERY_S, catch_up)):
            yield
    finally:  # The daemon stops by cancellation, and commits what is in its spool on the way out.
        with contextlib.suppress(TimeoutError, *DATABASE_AWAY):
            await asyncio.wait_for(catch_up(), _LAST_LOOK_S)


def _tell(news: News) -> None:
    fields = {"event": news.event, "incident": news.incident_id}
    if news.event == Event.OPENED:
        caller, origin = masked(news.number), news.source
        fields |= {"source": news.source, "severity": news.severity, "caller": caller}
        origin += f" from {caller}" if caller else ""
        if news.source == "call":
            fields["network"] = news.network
            origin += ", not located" if news.network == UNLOCATED else f", located by {news.network}"
        log.info("incident %d opened (%s): %s", news.incident_id, news.severity, origin, extra={"fields": fields})
    elif news.event == Event.UNIT_DISPATCHED:
        fields["unit"] = news.unit
        log.info("incident %d: %s dispatched", news.incident_id, news.unit, extra={"fields": fields})
